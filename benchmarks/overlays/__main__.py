"""python -m benchmarks.overlays PART [ARGUMENT ...]

steps [DRAWS]                 The chance of crossing a road, at two steps a factor of 4 apart.
recovery [TRACKS [WORD ...]]  How often intervals hold a true crossing weight and a true curve.
dens [TRACKS]                 The weight of a class that the animal only rests in, and how far seeds differ.
shores [TRACKS]               The weight of a class along the shore, for an animal that only turns back there.
learnt [WORD ...]             Fences, elevation, tree cover and depth on real animals, with pictures.
seeds [WORD ...]              How far seeds differ on the first 600 fixes of real animals.
fenced [END]                  Whether any step passes through a real fence of weight 0.
hidden [WORD ...]             Hidden real fixes, by default with the map and without it.
cost [WORD ...]               The CPU time of overlays and of learning, as ratios.

Real animals are read from $MOVETRAIL_TEST_DATA. WORDs pick rows by name. Pictures go to benchmarks/output/.
"""

import sys
import warnings

import movetrail
from benchmarks.overlays.field import cost, fenced, hidden, learnt, seeds
from benchmarks.overlays.simulated import dens, recovery, shores
from benchmarks.overlays.steps import steps
from benchmarks.scenes import OUTPUT

parts = {part.__name__: part for part in (steps, recovery, dens, shores, learnt, seeds, fenced, hidden, cost)}
if len(sys.argv) < 2 or sys.argv[1] not in parts:
    sys.exit(__doc__)
OUTPUT.mkdir(exist_ok=True)
warnings.simplefilter("ignore", movetrail.MovetrailWarning)
parts[sys.argv[1]](*sys.argv[2:])
