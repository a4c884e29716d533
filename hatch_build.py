"""Adds the compiled helper to an install. Without a C compiler the install goes on without it."""

import os
import runpy
import tempfile

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CompiledHelper(BuildHookInterface):
    def initialize(self, version, build_data):
        self._temporary = tempfile.TemporaryDirectory()
        if os.environ.get("FOREWAVE_COMPILED", "").strip().lower() == "off":
            return
        sources = os.path.join(self.root, "edge", "forewave", "compiled")
        builder = runpy.run_path(os.path.join(sources, "build.py"))
        folder = sources if version == "editable" else self._temporary.name
        if cause := builder["build"](folder):
            self.app.display_warning(f"The compiled helper is left out: {cause}")
        elif version != "editable":
            name = builder["LIBRARY"]
            build_data["force_include"][os.path.join(folder, name)] = f"forewave/compiled/{name}"
            build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version, build_data, artifact_path):
        self._temporary.cleanup()
