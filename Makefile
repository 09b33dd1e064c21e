PYTHON ?= python3
# Python 3.12 or later, for the benchmarks' peers.
PEERS_PYTHON ?= $(PYTHON)
# The folder of test footage for benchmarks; docs/benchmarks.md lists what it holds.
DATA ?= ../shared/data
BIN := .venv/bin
BENCH := $(BIN)/python -m benchmarks "$(DATA)" --peers-python .venv-peers/bin/python $(if $(QUICK),--quick)

.PHONY: demo test lint smoke bench reproduce fit samples

demo: .venv/.runs
	$(BIN)/quatinpaint restore sample_videos/home_movie.mp4 --film --output-dir demo --overwrite \
		--compare demo/before_after.mp4 --report html
	@echo "Play demo/before_after.mp4, and open demo/home_movie.restored.html in a browser."

# Many tests start a process, which is quicker with bytecode and with huge pages.
test: .venv/.develops
	$(BIN)/python -m compileall -q quatinpaint
	GLIBC_TUNABLES=glibc.malloc.hugetlb=1 OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
		$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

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

bench: .venv/.develops .venv-peers/.ready
	$(BENCH) recipes real_film real_scratches dirt clean_footage other_damage grain noise dirt_speed shake fading fields patterns \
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
		vsjetpack==2.2.6 scipy vapoursynth-mvutensils==6 vapoursynth-znedi3 vapoursynth-resize2 vapoursynth-bwdif
	touch $@
