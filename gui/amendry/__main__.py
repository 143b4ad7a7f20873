import sys

from amendry.cli import main

sys.exit(main())
