#!/usr/bin/env bash
# Install floqmpi in each way that the README offers, and sweep with it outside the checkout.
#
#     bash .ci/installations.sh EMPTY_FOLDER
set -euo pipefail
checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cd "$1"

# Fail unless the sweep left a result of finite numbers, and figures.
check() {
    "$checkout/.venv/bin/python" -W ignore -c '
import sys, floqmpi, numpy
total = floqmpi.load(sys.argv[1] + ".h5")["shg"]["total"]
assert numpy.isfinite(total).all() and abs(total).max() > 0' "$1"
    ls "$1"-figures/*.png >/dev/null
}

echo "-- The README's first command"
python3 "$checkout/bootstrap.py" sweep -o "$PWD/readme.h5" 2>&1 | tee readme.log
grep -q "of 2 ranks" readme.log
check readme

echo "-- The paper's figures"
"$checkout/.venv/bin/snakemake" --snakefile "$checkout/Snakefile" --cores 2 paper
figures=(results/paper/*.png)
((${#figures[@]} == 3))

# The kernels' cache goes by the date of their sources. One date lets both installations share it.
backdate() {
    touch --date=2020-01-01 user/lib/python*/site-packages/floqmpi/kernels/*.py
}

echo "-- A built wheel, on a machine without MPI"
python3 -m venv user
user/bin/pip wheel --quiet --no-deps --wheel-dir wheels "$checkout"
user/bin/pip install --quiet --no-compile wheels/floqmpi-*.whl
backdate
user/bin/floqmpi init quantum_well
sed -i 's/^mesh:.*/mesh: [16, 16]/; s/num: 5}/num: 2}/' quantum_well.yaml
# This machine may have an MPI library, so mpi4py is sent to look where there is nothing.
MPI4PY_LIBMPI=$PWD/nothing user/bin/floqmpi sweep quantum_well.yaml -o alone.h5 --cores 2 2>&1 |
    tee alone.log
grep -q "pip install mpich" alone.log
[[ $(grep -c "Compiling the kernels" alone.log) == 1 ]]
check alone

echo "-- A git URL, with the mpich extra"
user/bin/pip uninstall --quiet --yes floqmpi
user/bin/pip install --quiet "floqmpi[mpich] @ git+file://localhost$checkout"
backdate
user/bin/floqmpi sweep quantum_well.yaml -o ranks.h5 --cores 2 2>&1 | tee ranks.log
grep -q "of 2 ranks" ranks.log
check ranks
