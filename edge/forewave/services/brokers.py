"""A service's place on its brokers: its client id, its topics and its last will."""

import dataclasses
import os
import socket
import zlib
from collections.abc import Callable, Mapping

from forewave.config.schema import Config, SiteConfig
from forewave.links.bus import Bus
from forewave.messages import Message
from forewave.messages.wire import ROLL_CALL, device_topic
from forewave.services.runner import Runner
from forewave.timing.freshness import MAX_AGE_S
from forewave.units import to_ns


def bus_for(
    config: Config,
    runners: Mapping[str, Runner],
    hear: Callable[[Message], None],
    on_connect: Callable[[], None],
    keepalive_s: int,
) -> Bus:
    # The same after a restart, so that the broker drops the old session and its will at once.
    home = zlib.crc32(os.fsencode(f"{socket.gethostname()}{config.state_dir}"))
    topics = (topic for runner in runners.values() for topic in runner.node.subscriptions())
    first = runners[config.name]
    # An enrolled network has its register instead, and its ACL would refuse the topic.
    is_called = config.role != "aggregator" and not any(it.has_login for it in config.mqtt)
    roll = [f"{device_topic('site', ROLL_CALL)}/command"] * is_called
    ages_s = [entry.settings.max_age_s for entry in config.stations]
    ages_s += [config.site.max_age_s] if isinstance(config, SiteConfig) else []
    return Bus(
        config.mqtt,
        f"forewave-{config.role}-{config.name.replace('.', '-')}-{home:08x}",
        list(dict.fromkeys([*topics, *roll])),
        hear,
        on_connect,
        lambda: dataclasses.replace(first.status(), online=False),
        keepalive_s,
        to_ns(max(ages_s, default=MAX_AGE_S)),
        gathers=config.role == "aggregator",
    )
