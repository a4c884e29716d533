import pytest

from forewave.messages import Now
from forewave.protection.engine import Protection
from forewave.protection.settings import RuleSettings, SiteSettings
from forewave.services.rehearsal import rehearse


@pytest.mark.parametrize("level", ["4 g", "400 cm/s", "mmi 9"])
def test_a_rehearsal_reaches_every_rules_action_and_leaves_the_real_rules_alone(level):
    site = SiteSettings(id="XX.ONE", latitude=34, longitude=-118, stations=("XX.ONE",))
    rules = [RuleSettings(name=it, warn_at=level, evidence=(it,)) for it in ("onsite", "measured")]
    protection = Protection(site, rules, "station")
    before = protection.snapshot()
    actions = rehearse(protection, Now.at(1_700_000_000 * 10**9))
    assert [(it.rule, it.state) for it in actions] == [("onsite", "on"), ("measured", "on")]
    assert protection.snapshot() == before
