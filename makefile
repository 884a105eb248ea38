# lyapts. `make help` lists the targets, and docs/install.md explains them.
BUILD   ?= build
PREFIX  ?= /usr/local
RANKS   ?= 64
POINTS  ?= 100000
VERSION := $(shell sed -n 's/.*define LYAPTS_VERSION "\(.*\)"/\1/p' include/lyaptssys.h)
GOALS   := $(or $(MAKECMDGOALS),all)
CORES   := $(shell env -u OMP_NUM_THREADS nproc 2>/dev/null || echo 1)

define HELP
make            build advect, lyapode and liblyapts.so in $(BUILD)/
make run        mpirun -n $(RANKS) advect -n $(POINTS)              RANKS= POINTS= RUN_ARGS=
make test       build and run the tests                    TEST_ARGS= (for pytest)
make sanitize   the tests under ASan and UBSan             TEST_ARGS=
make lint       check the layout and style of all code
make bench      time advect and its peers                  BENCH_ARGS=
make precision  redraw docs/img/work-precision.png from the last make bench
make figures    redraw the paper's figures in docs/img
make gallery    redraw the gallery's pictures in docs/img  CASES=
make study      redraw advect's figures in docs/img (times runs: use an idle machine)
make options    bring docs/options.md up to date with -help
make install    install into $(PREFIX)                    PREFIX= DESTDIR=
make uninstall  remove what install put there              PREFIX= DESTDIR=
make dist       write lyapts-$(VERSION).tar.gz
make clean      remove $(BUILD)/

Missing Debian packages are installed first, unless PETSC_DIR is set or INSTALL_DEPS=no.
Settings: PETSC_DIR PETSC_ARCH SLEPC_DIR BUILD CFLAGS CPPFLAGS LDFLAGS MPICC MPIEXEC PYTHON WERROR=1 V=1
endef

ifneq ($(words $(BUILD)),1)
  $(error BUILD='$(BUILD)': make cannot build in a folder with a space in its name; choose another)
endif

export PREFIX DESTDIR HELP
MAKEFLAGS += --no-builtin-rules --no-print-directory

# One goal is built on all cores, up to 16, unless -j, MAKEFLAGS or a parent make says otherwise. Several goals keep
# their order. Make 4.3 hides -j from a makefile, but prefers the command line's to this one.
ifeq ($(MAKELEVEL) $(words $(GOALS)),0 1)
  ifeq ($(filter -j% j% --jobs%,$(MAKEFLAGS) $(shell echo "$$MAKEFLAGS")),)
    MAKEFLAGS += -j$(shell echo $$(($(CORES) < 16 ? $(CORES) : 16)))
  endif
endif

.DELETE_ON_ERROR:
.PHONY: all run test test-programs sanitize lint bench precision figures gallery study options install uninstall dist clean help FORCE
all:

BUILDING := $(filter-out clean help dist uninstall sanitize,$(GOALS))
ifneq ($(BUILDING),)
  include scripts/mk/build.mk
endif

# Open MPI otherwise refuses to run as root or with more ranks than cores. Other MPIs ignore these.
run bench figures gallery study: export OMPI_ALLOW_RUN_AS_ROOT ?= 1
run bench figures gallery study: export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM ?= 1
run bench figures gallery study: export OMPI_MCA_rmaps_base_oversubscribe ?= 1
run bench figures gallery study: export PRTE_MCA_rmaps_default_mapping_policy ?= :oversubscribe
# MPICH's ranks keep their cores while they wait, which is slow if they outnumber them.
run: export MPIR_CVAR_CH4_PROGRESS_THROTTLE ?= $(shell [ $(RANKS) -gt $(CORES) ] && echo 1 || echo 0)
run: export MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT ?= 16

# The first Python that has the modules $(1).
python = "$$($(or $(PYTHON),python3) src/python/lyapts_tools/interpreter.py $(1))"
export PYTHONDONTWRITEBYTECODE := 1

all: $(LIB) $(PROGRAMS) $(BUILD)/share/lyapts/gallery $(if $(filter build,$(BUILD)),compile_flags.txt)

# Where advect -gallery looks, as in an installed copy.
$(BUILD)/share/lyapts/gallery:
	@mkdir -p $(@D) && ln -sfn "$$(realpath --relative-to=$(@D) problems/gallery)" $@

options: all
	{ sed '/^```text/q' docs/options.md && $(BUILD)/bin/advect -help intro && echo '```'; } >$(BUILD)/options.md
	cp $(BUILD)/options.md docs/options.md

run: all
	$(LAUNCHER) -n $(RANKS) $(BUILD)/bin/advect -n $(POINTS) $(RUN_ARGS)

test-programs: all $(TESTS) $(HOSTS) $(filter-out $(PLAIN),$(BENCHMARKS))

test: test-programs
	@python=$(call python,pytest xdist h5py scipy matplotlib) && \
	  LYAPTS_BUILD=$(BUILD) "$$python" -m pytest -n auto --maxprocesses 8 $(TEST_ARGS)

sanitize:
	@$(MAKE) BUILD=$(BUILD)-sanitize test \
	  CFLAGS='-O1 -g1 -fno-omit-frame-pointer -fsanitize=address,undefined -fno-sanitize-recover=all'

lint: compile_flags.txt
	@.ci/lint

bench: all $(BENCHMARKS)
	@python=$(call python,h5py numpy) && "$$python" tests/bench/run.py $(BUILD) $(BENCH_ARGS)

precision:
	@python=$(call python,matplotlib) && \
	  "$$python" tests/bench/draw_precision.py $(BUILD)/work-precision.json docs/img/work-precision.png

figures: all
	@python=$(call python,h5py scipy matplotlib) && "$$python" scripts/paper-figures $(BUILD) docs/img

# A palette makes a picture a third of the size.
CASES   ?= $(basename $(notdir $(wildcard problems/gallery/*.yaml)))
PALETTE := import sys, PIL.Image; p = sys.argv[1]; PIL.Image.open(p).convert("RGB").quantize().save(p, optimize=True)
gallery: all
	@mkdir -p $(BUILD)/gallery && python=$(call python,PIL) && for name in $(CASES); do \
	  run=$(BUILD)/gallery/$$name.h5 image=docs/img/gallery-$$name.png; \
	  $(BUILD)/bin/advect -options_file problems/gallery/$$name.yaml -quiet -overwrite -o $$run && \
	  scripts/advect-plot $$run -o $$image && "$$python" -c '$(PALETTE)' $$image || exit; \
	done

study: all
	rm -rf $(BUILD)/study
	scripts/advect-study --advect $(BUILD)/bin/advect -o $(BUILD)/study
	scripts/advect-study --advect $(BUILD)/bin/advect -o $(BUILD)/study --sweep k=0.1:2:20 --grids 12,24,400 -- \
	  -order 4 -fields u,v -u_c 1 -v_c -2 -u_inflow 'k*out(v)' -v_inflow '0.8*out(u)' -u_x0 'sin(pi*z)^4' -ts_max_time 20
	cd $(BUILD)/study && for image in *.png; do cp $$image "$(CURDIR)/docs/img/study-$$image"; done
	$(BUILD)/bin/advect -n $(POINTS) -frames 200 -quiet -o $(BUILD)/study/advect.h5
	scripts/advect-plot $(BUILD)/study/advect.h5 -o docs/img/advect.png

install: $(LIB) $(PROGRAMS)
	@scripts/mk/install install $(BUILD) $(VERSION)

uninstall:
	@scripts/mk/install uninstall $(BUILD) $(VERSION)

dist:
	@scripts/mk/dist lyapts-$(VERSION)

# scripts/mk/configure marks a build folder that it found empty. One that held other files is never removed.
# In `make clean all` the configuration has been read already, so it must stay.
clean:
	@for folder in $(BUILD) $(BUILD)-sanitize $(BUILD)-int64 $(BUILD)-int64-sanitize; do \
	  if [ -f $$folder/.lyapts-build ] || [ $$folder = build -a -d build ]; then \
	    echo "Removing $$folder"; rm -rf $(if $(BUILDING),$$folder/*/,$$folder compile_flags.txt); \
	  elif [ -e $$folder ]; then echo "Keeping $$folder, which the build did not create"; fi; \
	done

help:
	@echo "$$HELP"

ifneq ($(filter clean,$(GOALS)),)
.NOTPARALLEL:
endif
