"""Python 3.13's strict checks, switched on by hand, and the recipe in docs/operate/brokers.md."""

import re
import ssl
import subprocess
from pathlib import Path

import pytest

from support.command_line import windvigil
from windvigil.mqtt.settings import BrokerSettings

PAGE = Path(__file__).resolve().parents[2] / "docs" / "operate" / "brokers.md"
# As most guides have it: the CA has no key usage, and the broker's certificate no extensions.
USUAL = """
openssl req -new -x509 -nodes -newkey rsa:2048 -subj /CN=authority -keyout ca.key -out ca.crt
openssl req -new -nodes -newkey rsa:2048 -subj /CN=localhost -keyout broker.key -out broker.csr
openssl x509 -req -in broker.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out broker.crt
"""


@pytest.fixture
def flags_after(tmp_path, start_broker):
    def start(script):
        subprocess.run(["sh", "-ec", script], cwd=tmp_path, check=True, capture_output=True)
        files = [f"certfile {tmp_path}/broker.crt", f"keyfile {tmp_path}/broker.key"]
        port = start_broker(config=files).port
        return ["--broker", f"mqtts://localhost:{port}", "--ca-file", tmp_path / "ca.crt"]

    return start


def test_the_usual_ca_is_refused_with_the_cause_and_both_ways_on_work(flags_after):
    flags = flags_after(USUAL)
    said = windvigil("fleet", *flags, "--strict-certificates", "true", status=1).stderr
    assert re.search("strict checks.*3.13.*strict_certificates = false", said)
    assert "CA file" not in said
    windvigil("fleet", *flags, "--strict-certificates", "false")

    [recipe] = re.findall(r"```sh\n(openssl .*?)```", PAGE.read_text(), flags=re.DOTALL)
    flags = flags_after(recipe.replace("broker.example.com", "localhost"))
    windvigil("fleet", *flags, "--strict-certificates", "true")


def test_relaxing_keeps_the_other_checks(monkeypatch):
    strict = ssl.create_default_context()
    strict.verify_flags |= ssl.VERIFY_X509_STRICT
    monkeypatch.setattr(ssl, "create_default_context", lambda **_: strict)

    assert BrokerSettings(url="mqtts://host").tls_context().verify_flags & ssl.VERIFY_X509_STRICT
    relaxed = BrokerSettings(url="mqtts://host", strict_certificates=False).tls_context()
    assert not relaxed.verify_flags & ssl.VERIFY_X509_STRICT
    assert (relaxed.check_hostname, relaxed.verify_mode) == (True, ssl.CERT_REQUIRED)
