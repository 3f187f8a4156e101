"""maturin's build backend, but a wheel gets the oldest manylinux tag that it meets.

Through pip, maturin would tag it for this machine alone.
"""

from collections.abc import Mapping
from typing import Any

import maturin
from maturin import *  # noqa: F403


def build_wheel(  # type: ignore[no-redef, unused-ignore]
    wheel_directory: str,
    config_settings: Mapping[str, Any] | None = None,
    metadata_directory: str | None = None,
) -> str:
    arguments = maturin.get_maturin_pep517_args(config_settings)
    if "--compatibility" not in arguments:
        # With no value, it lets maturin find the tag.
        arguments = [*arguments, "--compatibility"]
    settings = {**(config_settings or {}), "maturin.build-args": arguments}
    return str(maturin.build_wheel(wheel_directory, settings, metadata_directory))
