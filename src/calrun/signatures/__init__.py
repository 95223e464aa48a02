"""Electronic signatures on a PDF (PAdES) and on XML (XAdES). Libraries do all the cryptography."""

import logging
import warnings

# The libraries log, with a traceback, what they also return or raise.
for _name in ("pyhanko", "pyhanko_certvalidator", "signxml"):
    logging.getLogger(_name).addHandler(logging.NullHandler())
warnings.filterwarnings("ignore", message=".*deprecated", module="(pyhanko|signxml).*")
