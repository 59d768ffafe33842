"""Makes `python -m jlas_ros.cli` the same as `jlas`."""

import sys

from jlas_ros.cli.main import main

sys.exit(main())
