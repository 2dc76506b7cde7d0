"""What to do about the errors of plans that were written for a package that is not here."""

from __future__ import annotations

import re
import sys

_VERSION_4 = (
    "This looks like a plan for StepUp 4, and stepup runs the API of StepUp 3. "
    "stepup-migrate(7) lists its functions."
)
_VERSION_4_NAME = "'(run|shq|hold|dumpns|get_info)'"
_VERSION_4_SIGNS = (
    rf"cannot import name {_VERSION_4_NAME} from 'stepup\.core\.api'",
    rf"module 'stepup\.core\.api' has no attribute {_VERSION_4_NAME}",
    r"^call\(\) takes 1 positional argument",
    r"Path does not exist: .*(\*|\?|\[.+\])",
)


def advice_for(error: Exception) -> str | None:
    """Goes by the text, as Python 3.11 has no other record of the name that an import lacks."""
    text = str(error)
    if any(re.search(sign, text) for sign in _VERSION_4_SIGNS):
        return _VERSION_4
    if not isinstance(error, ImportError | AttributeError):
        return None
    if "No module named 'stepup.queue'" in text:
        return _how_to_install("Queue", "stepup-queue==1.1.*")
    if "'stepup.reprep" in text and hasattr(sys.modules.get("stepup.reprep"), "IS_STAND_IN"):
        return _how_to_install("RepRep", "stepup-reprep==3.1.*")
    return None


def _how_to_install(title: str, requirement: str) -> str:
    return (
        f"StepUp {title} is not installed for {sys.executable}. "
        f"Run: python3 -m pip install '{requirement}'\n"
        "That also installs another stepup command. See EXTENSIONS in stepup-migrate(7)."
    )
