import sys

from qiskit_noisymagic.cli import main

sys.exit(main())
