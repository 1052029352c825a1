"""The loadshare daemon and its tools.

The command line, the configuration file, the HTTP routes and the audit format are the public
interface. The modules of this package are internal; the library for programs is `cdesimplex`.
"""

__version__ = "0.3.0"
