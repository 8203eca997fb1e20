import sys

from orbkit.cli import main

sys.exit(main())
