"""Print pins for the lowest versions that pyproject.toml permits:  lowest.py FILE [EXTRA ...]"""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))["project"]
extras = (line for extra in sys.argv[2:] for line in project["optional-dependencies"][extra])
for requirement in (*project["dependencies"], *extras):
    floor = re.fullmatch(r"([\w.-]+)[^;]*?>=\s*([\w.]+)[^;]*(;.*)?", requirement)
    if floor is None:
        sys.exit(f"{requirement} has no lowest version in {sys.argv[1]}. Give it one with >=.")
    print(f"{floor[1]}=={floor[2]}{floor[3] or ''}")
