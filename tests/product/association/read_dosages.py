"""Prints a line of ALT dosages for each variant of a PGEN or a BGEN, as the library for that format reads them."""

import sys

import bgen
import numpy as np
import pgenlib

path = sys.argv[1]
if path.endswith(".pgen"):
    reader = pgenlib.PgenReader(path.encode())
    for variant in range(reader.get_variant_ct()):
        dosages = np.empty(reader.get_raw_sample_ct(), np.float64)
        reader.read_dosages(variant, dosages)
        print(*np.where(dosages < 0, np.nan, dosages))
else:
    with bgen.BgenReader(path, path.removesuffix("bgen") + "sample") as reader:
        for rsid in reader.rsids():
            # This goes through the index.
            [variant] = reader.with_rsid(rsid)
            print(*variant.alt_dosage)
