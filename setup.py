"""Compile the kernels into the wheel. pyproject.toml has all else."""

import sys
from pathlib import Path

from setuptools import setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py


class BuildWithKernels(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:  # its sources will change, so it compiles on demand
            sys.path.insert(0, str(Path(__file__).parent))
            from lrgls_plugin.kernels.building import build_into

            build_into(Path(self.build_lib))


class PlatformWheel(bdist_wheel):
    """The kernels are for one kind of machine, and for any version of Python."""

    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", self.plat_name.replace("-", "_").replace(".", "_")


setup(cmdclass={"build_py": BuildWithKernels, "bdist_wheel": PlatformWheel})
