"""What to do when an alarm comes. The console, the reports and the docs all show this text."""

from typing import NamedTuple

NOT_PROTECTION = (
    "windvigil is not a protection system. It never stops a turbine, and it can miss a fault. "
    "The turbine's own trips, the maker's manual and your safety rules always come first."
)


class Advice(NamedTuple):
    title: str
    meaning: str
    causes: tuple[str, ...]  # The likeliest first.
    checks: tuple[str, ...]  # The cheapest first: what a desk can do comes before a climb.
    warning: str
    critical: str

    def urgency(self, severity: str) -> str:
        return self.critical if severity == "critical" else self.warning


_HOTTER = "is hotter than its load and the weather explain."
_SENSOR = "The temperature sensor has drifted, or has a poor contact."
_SISTERS = "Compare the trend with the sister turbines. If all rose together, suspect the weather."

BY_COMPONENT = {
    "gearbox": Advice(
        "Gearbox",
        f"A gearbox bearing, or the oil, {_HOTTER}",
        (
            "The oil cooler is dirty, or its fan or thermostatic valve has failed.",
            "The oil is low or degraded, its filter is clogged, or the pump is weak.",
            "A bearing or a gear is wearing, most often on the high-speed shaft.",
            _SENSOR,
        ),
        (
            _SISTERS,
            "See whether the oil rose too. Hot oil points to cooling, one hot bearing to wear.",
            "Read the oil pressure, filter, particle and vibration records, if there are any.",
            "On site, check the oil level, the cooler and its fan. Look for metal in the filter, "
            "and take an oil sample.",
            "If there is metal or more vibration, inspect the bearings with a borescope.",
        ),
        warning="Look at the data within two working days, and inspect within two weeks.",
        critical="Act today. Consider reducing power or stopping until it has been inspected.",
    ),
    "generator": Advice(
        "Generator",
        f"A generator bearing, or the stator winding, {_HOTTER}",
        (
            "A bearing has too little grease or too much, or its automatic greaser has failed.",
            "A cooling fan, air filter, heat exchanger or coolant pump is blocked or has failed.",
            "A bearing is damaged by wear, misalignment or electric current through it.",
            "The phases are unbalanced, or the winding's insulation is failing.",
            _SENSOR,
        ),
        (
            _SISTERS,
            "Look in the service log: a bearing can run hot for some hours after greasing.",
            "Compare both bearings and the three phases. If all are hot, suspect the cooling.",
            "On site, check the greaser, the old grease, the fans, the filters and the earthing "
            "brushes.",
            "For a bearing, measure vibration and alignment. For the stator, measure phase "
            "currents and insulation resistance.",
        ),
        warning="Look at the data within two working days, and inspect within a week.",
        critical="Act today. A generator bearing can fail within days, so consider stopping.",
    ),
    "main_bearing": Advice(
        "Main bearing",
        f"The main bearing {_HOTTER} It turns slowly, so a few degrees matter.",
        (
            "Grease is lacking, old or contaminated, or a grease line is blocked.",
            "The rollers or raceways are wearing.",
            "A seal is damaged or rubs.",
            _SENSOR,
        ),
        (
            _SISTERS,
            "Read the greaser's alarms and the low-speed vibration records, if there are any.",
            "On site, check the greaser, its lines and the seals, and listen while it idles.",
            "Have a grease sample tested for iron and water. If iron is high, use a borescope.",
        ),
        warning="Inspect within two weeks. An exchange needs a crane, so an early answer pays.",
        critical="Act today. Consider reducing power or stopping until it has been inspected.",
    ),
    "transformer": Advice(
        "Transformer",
        f"A transformer winding {_HOTTER}",
        (
            "A fan or pump has failed, or the air path is blocked.",
            "A connection is loose or corroded, or the phases are unbalanced.",
            "The oil is low, in a transformer that has oil.",
            "The insulation between turns is failing.",
            _SENSOR,
        ),
        (
            _SISTERS,
            "Compare the three phases. All hot points to cooling, one to a connection or winding.",
            "Have staff who are authorised for high voltage check the fans, filters and oil level.",
            "Have them take a thermal image of the connections, and test the insulation or the "
            "gases in the oil.",
        ),
        warning="Look at the data by the next working day, and inspect within a week.",
        critical="Act now. An overheated transformer can catch fire, so consider switching it off.",
    ),
    "hydraulic_group": Advice(
        "Hydraulic group",
        f"The hydraulic oil {_HOTTER}",
        (
            "The pump runs too often, because a valve or a cylinder leaks inside.",
            "An accumulator has lost its gas pressure.",
            "The oil is low, a filter is clogged, the cooler has failed or the heater stays on.",
            "The pump is worn.",
            _SENSOR,
        ),
        (
            _SISTERS,
            "Read the pump's running time, the pressure, and any pitch or brake faults.",
            "On site, check the oil level, filter, cooler and heater, and look for leaks.",
            "Measure the accumulators' pre-charge, and how fast pressure falls with the pump off.",
        ),
        warning="Inspect within two weeks, or at once if there are pitch or brake faults too.",
        critical="Act today. Pitch and brakes may depend on this oil, so consider stopping.",
    ),
    "converter": Advice(
        "Converter",
        f"The power converter {_HOTTER}",
        (
            "An air filter or a heat sink is clogged, or a fan has failed.",
            "The coolant is low or holds air, or its pump is weak.",
            "A power module is ageing, or a connection is loose.",
            _SENSOR,
        ),
        (
            _SISTERS,
            "Read the converter's fault log and coolant pressure, and whether reactive power rose.",
            "On site, have authorised staff check the filters, fans, coolant and heat exchanger.",
            "If the cooling is sound, have them compare the modules and check the connections.",
        ),
        warning="Look at the data within two working days, and inspect within two weeks.",
        critical="Act today. Consider reducing power until the cooling has been checked.",
    ),
    "blade": Advice(
        "Blade",
        "The blade vibrates differently from its healthy baseline. This detector is experimental.",
        (
            "Ice, water or dirt has changed the blade's mass.",
            "The accelerometer is loose, or has been moved or exchanged.",
            "The temperature or the way of running is one that the baseline never saw.",
            "The blade has a crack, an open bond line, lightning damage or loose root bolts.",
        ),
        (
            "Compare the other blades, and look for icing or lightning at that time.",
            "Look at the blade from the ground or with a drone, and listen for whistling.",
            "On site, check the sensor's mounting, the root bolts and the inside of the blade.",
        ),
        warning="Inspect from the ground within a week.",
        critical="Act today. Consider stopping, and keep people clear until it has been inspected.",
    ),
}

OTHER_COMPONENT = Advice(
    "Any other component",
    "A reading differs from what the load and the weather explain.",
    (
        "Cooling or lubrication has become worse.",
        "The part is wearing.",
        "A repair or a new setting has changed how it behaves.",
        "The sensor has drifted, or has a poor contact.",
    ),
    (
        _SISTERS,
        "Look in the service log and the controller's alarms for the day on which it began.",
        "On site, check the sensor against a second instrument, and follow the maker's manual.",
    ),
    warning="Look at the data within two working days, and inspect within two weeks.",
    critical="Act today. Consider reducing power or stopping until it has been inspected.",
)

BY_KIND = {
    "sensor": Advice(
        "Sensor fault",
        "A reading cannot be trusted, so the monitors that need it see less, or nothing.",
        (
            "A wire is broken or shorted, or a terminal is loose.",
            "The sensor or its input card has failed, or was exchanged.",
            "The SCADA system repeats an old value, or the tag's scale has changed.",
        ),
        (
            "If the reading is high, first rule out real heat: look at the sensors next to it.",
            "Compare the value with the one that the turbine's controller shows.",
            "On site, check the terminals and the cable, and measure the sensor.",
        ),
        warning="Rule out real heat today. Repair the sensor at the next visit, within a month.",
        critical="Treat the reading as real until it is shown to be false, and act today.",
    ),
    "data": Advice(
        "Missing data",
        "The gateway lacks data that it needs, so a fault could go unseen.",
        (
            "The turbine is stopped or without power.",
            "The SCADA link or the site's broker is down.",
            "A tag or a turbine was renamed, or the bundle does not hold this turbine.",
        ),
        (
            "Read the event's text, which names what is missing.",
            "See whether the whole site is affected, and whether its gateway reports a problem.",
            "On the gateway, `windvigil run --check --listen 60` shows what arrives.",
        ),
        warning="Restore the data within two working days. No climb is needed.",
        critical="Restore the data today. No climb is needed.",
    ),
    "model": Advice(
        "Outdated model",
        "The model no longer describes the turbine, so a fault would be found late.",
        (
            "A part, a sensor or the cooling was repaired or exchanged.",
            "The controller's settings have changed.",
            "The weather or the load is outside all that the model was trained on.",
        ),
        (
            "Look in the service log for the day on which it began.",
            "Train on history since the change, backtest the new bundle, and push it.",
        ),
        warning="Retrain within a month, or once there is enough new history. No climb is needed.",
        critical="Retrain this week. No climb is needed.",
    ),
    "risk": Advice(
        "Status forecast",
        "The turbine is forecast to report an abnormal status. This forecast is experimental.",
        (
            "The turbine behaves as it did before earlier stops.",
            "The weather or the grid is unusual, and the forecast is wrong.",
        ),
        (
            "Read the controller's recent warnings, and look for a component alarm on the turbine.",
            "See in the forecast's evaluation how often it was right.",
        ),
        warning="Look at the turbine's data today. Do not climb on this forecast alone.",
        critical="Look at the turbine's data now. Do not climb on this forecast alone.",
    ),
}


def advice_for(kind: str, component: str | None) -> Advice:
    """For an event's `kind` and `component`. A failed sensor in a gearbox is a sensor's matter.

    >>> advice_for("sensor", "gearbox").title
    'Sensor fault'
    """
    part = "blade" if kind == "blade" else component or ""
    return BY_KIND.get(kind) or BY_COMPONENT.get(part, OTHER_COMPONENT)


def as_markdown() -> str:
    """The end of docs/operate/alarm-response.md."""
    return "\n".join(
        "\n".join(
            [
                f"## {advice.title}\n\n{advice.meaning}\n",
                f"- **Warning:** {advice.warning}\n- **Critical:** {advice.critical}\n",
                "The likely causes are:\n",
                *(f"- {cause}" for cause in advice.causes),
                "\nCheck in this order:\n",
                *(f"{number}. {check}" for number, check in enumerate(advice.checks, 1)),
                "",
            ]
        )
        for advice in (*BY_COMPONENT.values(), OTHER_COMPONENT, *BY_KIND.values())
    )


if __name__ == "__main__":
    print(as_markdown(), end="")
