"""`windvigil replay`"""

from typing import Annotated

import typer

from windvigil.cli.flags import AsJson
from windvigil.cli.flags.broker import with_broker_options
from windvigil.errors import InputError
from windvigil.mqtt.settings import BrokerSettings
from windvigil.terminal import notice, print_json
from windvigil.times import parse_period
from windvigil_trainer.cli.common_options import From, Until
from windvigil_trainer.cli.input_files import open_aloud
from windvigil_trainer.cli.reading_options import DataFiles, reads_files
from windvigil_trainer.reading import ReadOptions
from windvigil_trainer.reading.notices import Notices
from windvigil_trainer.replaying import interleave, replay


@with_broker_options
@reads_files
def command(
    files: DataFiles,
    broker: BrokerSettings,
    start: From = None,
    end: Until = None,
    rate: Annotated[
        float | None,
        typer.Option(metavar="ROWS_PER_S", help="A fixed pace. By default, the agent's own."),
    ] = None,
    as_json: AsJson = False,
    *,
    reading: ReadOptions,
) -> None:
    """Publish history on scada/<turbine>, one 10-minute row a message, in order of time."""
    if rate is not None and not rate > 0:
        raise InputError(f"--rate {rate:g} is not a pace. Give rows per second, above 0.")
    first, last = parse_period(start, end)
    history = open_aloud(files, reading)
    frames, notices = {}, Notices()
    for turbine in history.turbines:
        data = history.source(turbine).load(start=first, end=last, unmapped=True, notices=notices)
        frames[turbine] = data.frame
    for text in notices.lines():
        notice(text)
    total = sum(frame.height for frame in frames.values())
    if not total:
        raise InputError(
            "The files have no rows in that period. Check --from and --until against the dates "
            "that `windvigil inspect` shows."
        )
    done = replay(interleave(frames), broker, rate=rate, total=total)
    if as_json:
        print_json({"turbines": list(frames), **done._asdict()})
    else:
        taken = f", taken by {', '.join(done.agents)}" if done.agents else ""
        notice(f"Published {done.rows:,} rows in {done.seconds:.1f} s{taken}.")
