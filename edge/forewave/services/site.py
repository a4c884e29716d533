"""`forewave site`: events in, relays out."""

from forewave.config.schema import SiteConfig
from forewave.messages import Event, Message
from forewave.models.fitted import load_model
from forewave.nodes.site import SiteNode
from forewave.services import host
from forewave.services.protected import ProtectedService
from forewave.services.runner import NodeRunner
from forewave.services.upkeep import Upkeep
from forewave.timing.freshness import is_fresh
from forewave.units import to_ns

KEEPALIVE_S = 5


class SiteService(ProtectedService[SiteNode]):
    config: SiteConfig

    def start(self) -> None:
        config = self.config
        rules, networked = [rule.settings for rule in config.rules], bool(config.mqtt)
        model = load_model(config.model)
        runner = NodeRunner(
            self, "site", config.name, lambda: SiteNode(config.site, rules, networked, model)
        )
        self.runners[config.name] = runner
        Upkeep(self)
        self.make_bus(KEEPALIVE_S)
        self.open_actuators({config.name: config.rules})
        self.start_commissioning()
        self.start_outputs()
        self.start_bus()
        self.start_feeds()

    def hear(self, message: Message) -> None:
        super().hear(message)
        if isinstance(message, Event):
            age_ns = host.now().wall_ns - message.issued_ns
            if is_fresh(age_ns, to_ns(self.config.site.max_age_s)):
                self.narrator.offer_alert(message)
