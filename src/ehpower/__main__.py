import sys

from ehpower.cli import main

sys.exit(main())
