"""``python -m imagery_apps`` is ``imagery``."""

import sys

from imagery_apps.main import imagery

if __name__ == "__main__":
    sys.exit(imagery())
