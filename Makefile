PYTHON ?= python3
# Python 3.12 or later, for the benchmarks' peers.
PEERS_PYTHON ?= $(PYTHON)
# The folder of test footage for benchmarks; docs/benchmarks.md lists what it holds.
DATA ?= ../shared/data
BIN := .venv/bin
BENCH := $(BIN)/python -m benchmarks "$(DATA)" --peers-python .venv-peers/bin/python $(if $(QUICK),--quick)

.PHONY: demo test test-fast lint smoke windows gallery bench reproduce fit samples

demo: .venv/.runs
	$(BIN)/quatinpaint restore sample_videos/home_movie.mp4 --film --output-dir demo --overwrite \
		--compare demo/before_after.mp4 --report html
	@echo "Play demo/before_after.mp4, and open demo/home_movie.restored.html in a browser."

# Many tests start a process, which is quicker with bytecode and with huge pages.
test: .venv/.develops
	$(BIN)/python -m compileall -q quatinpaint
	GLIBC_TUNABLES=glibc.malloc.hugetlb=1 OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
		$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

test-fast: .venv/.develops
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 \
		tests/filters tests/quaternion tests/timing tests/planning

lint: .venv/.develops
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Installs as a user would, outside the checkout, and runs the main job and the search for damage.
smoke:
	set -e; room=$$(mktemp -d); trap 'rm -rf "$$room"' EXIT; \
	$(PYTHON) -m venv "$$room/env"; "$$room/env/bin/python" -m pip install --quiet .; \
	cp sample_videos/*.mp4 "$$room"; cd "$$room"; \
	env/bin/quatinpaint restore coffee.mp4 --missing 0.5 --method lrl --min-psnr 38; \
	env/bin/quatinpaint restore dusty_cat.mp4 -o scan/%04d.tif; env/bin/quatinpaint info scan

# Wine's own C runtime lacks functions that numpy needs, so Microsoft's is used, which comes with that Python.
# That Python cannot write to a file that the shell has opened, hence the pipe.
windows: export WINEPREFIX := $(CURDIR)/.venv-windows/wine
windows: export WINEDLLOVERRIDES := ucrtbase=n,b
windows: export WINEDEBUG := -all
windows: .venv-windows/.ready
	wine winecfg -v win10
	bash -o pipefail -c 'PYTHONPATH=. wine .venv-windows/python.exe tests/windows/trial.py $(TRIALS) </dev/null 2>&1 | cat'

gallery: .venv/.runs
	$(BIN)/python -m benchmarks.gallery "$(DATA)"

bench: .venv/.develops .venv-peers/.ready
	$(BENCH) recipes real_film real_scratches dirt clean_footage other_damage grain halos noise dirt_speed shake fading fields patterns \
		peers pipeline scaling preview kernels

reproduce: .venv/.develops .venv-peers/.ready
	$(BENCH)

fit: .venv/.develops
	$(BIN)/python -m pip install --quiet --editable ".[fit]"
	$(BIN)/python -m benchmarks.fitting "$(DATA)" $(MODELS)

samples: .venv/.develops
	$(BIN)/python sample_videos/make_samples.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.develops: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/.runs

# The peers get an environment of their own: opencv-contrib also provides cv2, and VapourSynth needs Python 3.12.
.venv-peers/.ready:
	$(PEERS_PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet opencv-contrib-python-headless vapoursynth \
		vapoursynth-mvtools vapoursynth-zsmooth vapoursynth-descratch vapoursynth-bm3d \
		vsjetpack==2.2.6 scipy vapoursynth-mvutensils==6 vapoursynth-znedi3 vapoursynth-resize2 vapoursynth-bwdif \
		vapoursynth-edgemasks vapoursynth-akarin
	touch $@

# A Windows Python with the package's Windows wheels. It needs wine and micromamba.
# Python 3.12 and later ask Windows for its version in a way that Wine 8 cannot answer.
.venv-windows/.ready: pyproject.toml | $(BIN)/python
	rm -rf .venv-windows
	micromamba create --yes --quiet --prefix ./.venv-windows --platform win-64 --channel conda-forge python=3.11
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir .venv-windows .
	$(BIN)/python -m pip install --quiet --platform win_amd64 --python-version 3.11 --only-binary :all: \
		--target .venv-windows/Lib/site-packages .venv-windows/*.whl colorama
	rm -r .venv-windows/Lib/site-packages/quatinpaint
	touch $@
