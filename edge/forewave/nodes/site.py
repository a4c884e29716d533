"""A site: protection rules, and the status that reports them."""

from collections.abc import Mapping, Sequence
from typing import Any

from forewave import __version__
from forewave.messages import Message, Now, SiteStatus
from forewave.models.fitted import Model
from forewave.nodes.protected import CHECK_NS, ProtectedNode
from forewave.protection.engine import Protection
from forewave.protection.settings import RuleSettings, SiteSettings
from forewave.units import NS_PER_S

_REPEAT_NS = 30 * NS_PER_S  # chosen: a console that starts late soon knows every site


class SiteNode(ProtectedNode):
    def __init__(
        self,
        settings: SiteSettings,
        rules: Sequence[RuleSettings],
        networked: bool = True,
        model: Model | None = None,
    ) -> None:
        protection = Protection(settings, rules, "site", model)
        super().__init__(protection, networked, hears_beats=protection.hears_network)
        self._settings = settings
        self._started_ns: int | None = None
        self._repeat_ns = 0
        self.check_ns = 0  # before this, and its protection's `due_ns`, a tick does nothing
        self._reported: tuple[object, ...] | None = None

    @property
    def revision(self) -> int:
        return self.protection.revision

    def feed(self, message: Message, now: Now) -> list[Message]:
        if said := self._hear(message, now):
            self.check_ns = 0
        return said

    def tick(self, now: Now) -> list[Message]:
        said = self.protection.tick(now)
        if now.steady_ns < self.check_ns and not said:
            return said
        self.check_ns = now.steady_ns + CHECK_NS
        state = (
            self.faults(self.health(now)),
            self.rules_on(),
            bool(self.protection.muted_until_ns(now)),
        )
        if now.steady_ns >= self._repeat_ns or state != self._reported:
            self._reported, self._repeat_ns = state, now.steady_ns + _REPEAT_NS
            said.append(self.status(now))
        return said

    def status(self, now: Now) -> SiteStatus:
        if self._started_ns is None:
            self._started_ns = now.steady_ns
        health = self.health(now)
        return SiteStatus(
            site=self._settings.id,
            issued_ns=now.wall_ns,
            latitude=self._settings.latitude,
            longitude=self._settings.longitude,
            protecting=health.protecting,
            rules_on=self.rules_on(),
            faults=self.faults(health),
            muted_until_ns=self.protection.muted_until_ns(now),
            uptime_s=(now.steady_ns - self._started_ns) / NS_PER_S,
            version=__version__,
        )

    def subscriptions(self) -> list[str]:
        return self._topics("site", self._settings.id)

    def snapshot(self) -> dict[str, Any]:
        return {"protection": self.protection.snapshot()}

    def restore(self, state: Mapping[str, Any], now: Now) -> None:
        self.protection.restore(state["protection"], now)
