"""A digest of a module's source and of all that it imports from this package, to key compiled code on."""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (longevity[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def source_digest(module: str, root: Path = _ROOT) -> str:
    texts, waiting = {}, [module]
    while waiting:
        name = waiting.pop()
        if name not in texts:
            texts[name] = _text(name, root)
            for package, names in _IMPORT.findall(texts[name]):
                waiting += [package, *(f"{package}.{each}" for each in re.findall(r"\b[a-z_]+\b", names))]
    return hashlib.blake2s("".join(texts[name] for name in sorted(texts)).encode(), digest_size=6).hexdigest()


@cache
def _text(module: str, root: Path) -> str:
    """Empty for a name that is no module. A package's text counts, since it may pass on a kernel's parts."""
    stem = root.joinpath(*module.split("."))
    found = [path for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()]
    return found[0].read_text(encoding="utf-8") if found else ""
