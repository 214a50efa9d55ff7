from stream_monitor.model.settings import System, TrialSettings
from stream_monitor.outputs.settings import setting_rows


def test_settings_in_words():
    units = tuple(f"u{number}" for number in range(502))
    rows = setting_rows(TrialSettings(units=units, target=0.995, systems=(System("pair", ("u0", "u1"), 1),)))
    values = {key: value for _, key, value in rows}
    assert values["target"] == "99.5%"
    assert values["systems"] == "pair: (parts: u0, u1; need: 1)"
    assert values["units"].endswith("u498, u499 and 2 more")
    assert all(meaning != key for meaning, key, _ in rows)
