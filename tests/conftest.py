import os
import signal

# The tests run side by side, and a BLAS thread that spins for work only slows the others.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Kernels are tested as compiled code, except where a test asks for the interpreter.
os.environ.setdefault("NOISYMAGIC_INTERPRET", "0")
# A shell ignores Ctrl-C in its background jobs, and some tests send it.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)
