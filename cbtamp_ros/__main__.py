"""`python -m cbtamp_ros` is the `cbtamp` command."""

import sys

from cbtamp_ros.cli.main import main

sys.exit(main())
