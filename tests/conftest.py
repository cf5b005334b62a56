import os

# The tests run side by side, and a BLAS thread that spins for work only slows the others.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Kernels are tested as compiled code, except where a test asks for the interpreter.
os.environ.setdefault("NOISYMAGIC_INTERPRET", "0")
