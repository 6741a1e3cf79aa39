# Each target installs what it needs into .venv, or into an environment of its own under $(ENVS).
PYTHON ?= python3
VENV ?= .venv
ENVS ?= build/envs
NEWEST_PYTHON ?= python3.13
PYTEST = -m pytest -n auto --dist worksteal $(ARGS)

# The tests that run machine code and start no process, so that they also work under an emulator.
KERNEL_PYTHON ?= $(VENV)/bin/python
KERNEL_TESTS = tests/codegen $(wildcard tests/*/test_*kernels.py tests/*/test_quick.py) tests/banded
RANDOM_TESTS = $(addprefix tests/,fft wavelets blocks banded chebyshev)

.PHONY: demo test bench test-long test-combinations test-oldest test-newest test-random test-hosts test-kernels test-interfaces test-pywt test-bundle

demo: $(VENV)/has-plot
	$(VENV)/bin/python examples/demo.py $(if $(IMAGE),"$(IMAGE)")

test: $(VENV)/has-test
	$(VENV)/bin/python $(PYTEST)

bench: $(VENV)/has-bench
	$(VENV)/bin/python benchmarks/run.py $(ARGS)

# The tests with all of their costly cases, of which `make test` runs a part.
test-long:
	LATTICEWAVE_TEST_LONG=1 $(MAKE) test

# Plans with drawn features, for ten minutes from a new seed. ARGS="--seed 7 --minutes 60" changes both.
test-combinations: $(VENV)/has-test
	$(VENV)/bin/python -m tests.combinations $(ARGS)

# The tests on the oldest versions that pyproject.toml allows. PYTHON should be the oldest too.
test-oldest:
	mkdir -p $(ENVS)
	$(PYTHON) .ci/oldest.py > $(ENVS)/oldest.txt
	$(MAKE) test VENV=$(ENVS)/oldest PIP_OPTIONS="--constraint $(ENVS)/oldest.txt"

# The tests on NEWEST_PYTHON, with the newest dependencies.
test-newest:
	$(MAKE) test VENV=$(ENVS)/newest PYTHON=$(NEWEST_PYTHON) PIP_OPTIONS="--upgrade --upgrade-strategy eager"

# The tests of the transforms, with the choices and the threads of every plan drawn at random.
SEED ?= 1
test-random: $(VENV)/has-test
	LATTICEWAVE_RANDOM_COSTS=$(SEED) $(VENV)/bin/python $(PYTEST) $(RANDOM_TESTS)

# The tests as on computers with other vectors, caches and cores, which tests/hosts.py lists.
test-hosts:
	for host in small large; do LATTICEWAVE_TEST_HOST=$$host $(MAKE) test || exit; done

# The kernels on another CPU. KERNEL_PYTHON is any command that runs a Python with latticewave, SciPy, PyWavelets, pytest
# and Hypothesis, such as a script around qemu-user.
test-kernels: $(if $(filter $(VENV)/bin/python,$(KERNEL_PYTHON)),$(VENV)/has-test)
	$(KERNEL_PYTHON) -m pytest $(KERNEL_TESTS) $(ARGS)

# NumPy's and SciPy's own tests of their FFTs, on ours. They run elsewhere, away from this project's settings for pytest.
test-interfaces: $(VENV)/has-test
	mkdir -p $(ENVS)
	$(call their_tests,numpy,numpy.fft.tests)
	$(call their_tests,scipy,scipy.fft)

# The same for PyWavelets.
PYWT_TESTS = dwt_idwt modes multidim multilevel swt mra cwt_wavelets thresholding perfect_reconstruction matlab_compatibility concurrent
test-pywt: $(VENV)/has-test
	mkdir -p $(ENVS)
	$(call their_tests,pywt,$(PYWT_TESTS:%=pywt.tests.test_%))

their_tests = cd $(ENVS) && PYTHONPATH="$(CURDIR)" "$(abspath $(VENV))/bin/python" -m pytest -c /dev/null \
	-p no:cacheprovider -p tests.api.$(1)_plugin --pyargs $(2) $(ARGS)

# A program frozen with PyInstaller, which cannot see through an editable install.
BUNDLE = $(ENVS)/bundle
test-bundle:
	test -x $(BUNDLE)/bin/pip || $(PYTHON) -m venv $(BUNDLE)
	rm -rf build/lib $(BUNDLE)/cache
	$(BUNDLE)/bin/pip install --quiet . pyinstaller
	$(BUNDLE)/bin/pyinstaller --log-level WARN --clean --noconfirm --specpath $(BUNDLE) --workpath $(BUNDLE)/work \
		--distpath $(BUNDLE)/dist tests/bundled.py
	for state in cold warm; do LATTICEWAVE_CACHE_DIR=$(BUNDLE)/cache $(BUNDLE)/dist/bundled/bundled $$state || exit; done

$(VENV)/has-%: pyproject.toml
	test -x $(VENV)/bin/pip || $(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet $(PIP_OPTIONS) --editable ".[$*]"
	touch $@
