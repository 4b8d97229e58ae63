"""What drives a node over its links, whether it was launched or deployed."""

import warnings

# mypyc's coroutines pass an exception on in a form that Python 3.12 deprecated. No caller can change that.
warnings.filterwarnings("ignore", r"the \(type, exc, tb\) signature of throw\(\)", DeprecationWarning)
