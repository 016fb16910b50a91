import sys

from lrgls_plugin.cli.main import main

sys.exit(main())
