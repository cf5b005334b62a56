import sys

from noisymagic_cli import main

sys.exit(main())
