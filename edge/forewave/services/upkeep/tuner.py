"""Changes a running station's model and detection settings, and takes back a change that fails."""

import dataclasses
import logging
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from forewave.config.schema import StationConfig
from forewave.config.tables import Where, convert, keys_of
from forewave.errors import InputError
from forewave.messages import Message, Now, Packet
from forewave.models.fitted import Model, parse_model
from forewave.models.site import read_site_weights
from forewave.nodes.station import StationNode
from forewave.services import host
from forewave.services.runner import NodeRunner
from forewave.services.upkeep.paths import tuning_path
from forewave.services.upkeep.protocol import DETECTION_SETTINGS, refuse_other_settings
from forewave.services.upkeep.trial import Shadow, shake
from forewave.services.upkeep.tuning_file import Changes, NewerTuningError, Tuning, TuningFile
from forewave.station.engine import Station
from forewave.station.pipeline import Listener
from forewave.station.settings import StationSettings

log = logging.getLogger(__name__)


class _TunedStation(Station):
    """Some faults of a model show only at a real trigger, so a change stays on probation."""

    model_source: str
    on_failure: Callable[[Exception], None] | None = None

    def _examine(self, packet: Packet, now: Now, on_warning: Listener | None) -> list[Message]:
        """Only a packet counts: a message's sender must not be able to undo a change."""
        try:
            return super()._examine(packet, now, on_warning)
        except Exception as error:
            if self.on_failure:
                self.on_failure(error)
            raise


class Tuner:
    """Puts the saved changes in force when it is made."""

    def __init__(
        self, config: StationConfig, runner: NodeRunner[StationNode], model: Model
    ) -> None:
        self._runner, self._own_model, self._own_source = runner, model, config.model
        self._own: StationSettings = runner.node.station.settings
        self._channels = runner.node.station.channels
        own = {name: getattr(self._own, name) for name in DETECTION_SETTINGS}
        self._file = TuningFile(
            tuning_path(config.state_dir, runner.name), own | {"model": config.model}
        )
        self.tuning = Tuning({}, {})
        self._frozen = False
        self._changing = threading.RLock()
        runner.fault_sources.append(lambda: self.tuning.failure or None)
        self._resume()

    def change(self, changes: Changes) -> None:
        """Returns once they are saved and in force. Otherwise it raises, and nothing changed."""
        if self._frozen:
            raise InputError(self.tuning.failure)
        with self._changing:
            before = self.tuning
            try:
                changes = self._checked(changes)
                if changes == before.current:
                    self._save(before._replace(failure=""))
                else:
                    self._bring_in(Tuning(changes, before.current))
            except Exception as error:
                raise InputError(f"nothing was changed: {_reason(error)}") from None
            finally:
                self._file.remove_other_models(self.tuning)

    def receive(self, model: bytes) -> None:
        """Keeps a model for the next change, in the place of any other that is not in use."""
        if self._frozen:
            raise InputError(self.tuning.failure)
        with self._changing:
            self._file.remove_other_models(self.tuning)
            self._file.save_model(model)

    def describe(self) -> dict[str, Any]:
        with self._runner.lock:
            station = self._runner.node.station
            settings = {name: getattr(station.settings, name) for name in DETECTION_SETTINGS}
            in_force = {"model": station.status(host.now()).model, **settings}
        return {
            "in_force": in_force,
            "changed": [*self.tuning.current],
            "failure": self.tuning.failure,
        }

    def _checked(self, changes: Changes) -> dict[str, Any]:
        settings = {name: value for name, value in changes.items() if name != "model"}
        refuse_other_settings(list(settings))
        keys, where = keys_of(StationSettings), Where(Path("[station]"))
        return dict(changes) | {
            name: convert(value, keys[name].hint, keys[name], where.at(name))
            for name, value in settings.items()
        }

    def _engine(self, changes: Changes) -> _TunedStation:
        """One that has passed the test earthquake."""
        settings, model, source = self._checked(changes), self._own_model, self._own_source
        if "model" in settings:
            digest = settings.pop("model")
            model = parse_model(self._file.read_model(digest), "the model")
            read_site_weights(model.part("onsite").parameters)  # or it would fail half installed
            source = str(self._file.model_path(digest))
        tuned = dataclasses.replace(self._own, **settings)
        shake(Station(tuned, self._channels, model))
        engine = _TunedStation(tuned, self._channels, model)
        engine.model_source = source
        return engine

    def _bring_in(self, tuning: Tuning) -> None:
        engine = self._engine(tuning.current)
        with Shadow(self._runner, engine) as shadow:
            shadow.when_ready()
            self._file.save(tuning)
            try:
                shadow.when_ready(partial(self._install, engine, tuning))
            except Exception:
                self._file.save(self.tuning)
                raise
        self._runner.announce()

    def _install(self, engine: Station, tuning: Tuning) -> None:
        with self._runner.lock:
            engine.restore(self._runner.node.station.snapshot(), host.now())
            if isinstance(engine, _TunedStation) and tuning.current:
                engine.on_failure = self._roll_back
            self._runner.node.station, self.tuning = engine, tuning
            self._runner.node.protection.weigh_by(engine.model)
        log.info("%s: changed from afar: %s", self._runner.name, tuning.current or "nothing")

    def _save(self, tuning: Tuning) -> None:
        self._file.save(tuning)
        self.tuning = tuning

    def _resume(self) -> None:
        try:
            saved = self._file.load()
        except InputError as error:
            self.tuning = Tuning({}, {}, str(error))
            self._frozen = isinstance(error, NewerTuningError)
            return
        while saved.current:
            try:
                self._install(self._engine(saved.current), saved)
                return
            except Exception as error:
                saved = _rolled_back(saved, error)
        self.tuning = saved

    def _roll_back(self, error: Exception) -> None:
        """On the sensor's thread, which must not wait for the disk: the file's own goes in now."""
        wanted = _rolled_back(self.tuning, error)
        own = Station(self._own, self._channels, self._own_model)
        self._install(own, wanted._replace(current={}))
        threading.Thread(target=self._recover, args=[wanted], name="rollback", daemon=True).start()

    def _recover(self, wanted: Tuning) -> None:
        with self._changing:
            try:
                if self.tuning.failure == wanted.failure:  # or else a new change came first
                    self._file.save(wanted)
                    if wanted.current:
                        self._bring_in(wanted)
            except Exception as error:
                log.warning("%s runs as its own file says: %s", self._runner.name, _reason(error))


def _rolled_back(tuning: Tuning, error: Exception) -> Tuning:
    failure = (
        f"a change from afar failed, and was rolled back: {_reason(error)}; "
        "see `forewave remote show`"
    )
    log.warning("%s", failure)
    return Tuning(tuning.previous, {}, failure)


def _reason(error: Exception) -> str:
    return f"{error!s:.500}" if isinstance(error, InputError) else f"it raised {error!r:.200}"
