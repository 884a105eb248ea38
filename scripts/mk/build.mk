# What is compiled and how. Everything that depends on the machine comes from scripts/mk/configure.
CONFIG := $(BUILD)/config.mk

# Contraction would make the bits of a result depend on how a loop was split.
DIALECT := -std=c11 -D_GNU_SOURCE -ffp-contract=off -fPIC -fvisibility=hidden
# A peer gets the best that its compiler offers, contraction included.
PEER_FLAGS    := -O3 -march=native
SIMD_FLAGS    := -O3 -fno-math-errno
FLAGS_avx2    := -mavx2 -mfma
FLAGS_avx512  := -mavx512f -mavx512dq -mfma -mprefer-vector-width=512
NM            ?= nm
OBJCOPY       ?= objcopy
SUNDIALS_LIBS ?= -lsundials_arkode -lsundials_nvecparallel -lsundials_nvecserial
# Only for the test that compares typed formulas with muparser.
MUPARSER_CFLAGS ?= $(shell pkg-config --cflags muparser 2>/dev/null)
MUPARSER_LIBS   ?= $(shell pkg-config --libs muparser 2>/dev/null || echo -lmuparser)

SETTINGS := PETSC_DIR PETSC_ARCH SLEPC_DIR MPICC MPIEXEC CFLAGS CPPFLAGS LDFLAGS WERROR \
            HDF5_CFLAGS HDF5_LIBS YAML_CFLAGS YAML_LIBS
NEEDS    := build $(if $(filter all run install test bench figures gallery study,$(GOALS)),plot) \
            $(filter test lint bench figures,$(GOALS))
DRY_RUN  := $(strip $(foreach f,n q,$(findstring $(f),$(firstword -$(filter-out --%,$(MAKEFLAGS))))))
quote     = '$(subst ','\'',$(1))'

# The configuration is worked out on each run and rewritten only if it differs; make then starts again and rebuilds.
# A bare `make install` keeps the last one, since sudo drops the environment that it came from.
KEEP := $(and $(filter install,$(GOALS)),$(if $(strip $(foreach s,$(SETTINGS),$($(s)))),,yes))
$(CONFIG): $(if $(or $(MAKE_RESTARTS),$(KEEP)),,FORCE)
	@$(foreach s,$(SETTINGS) PYTHON INSTALL_DEPS,export $(s)=$(call quote,$($(s)));) \
	  $(if $(DRY_RUN),,scripts/install-deps $(NEEDS) &&) \
	  scripts/mk/configure $@ '$(DIALECT) $(PEER_FLAGS) $(SIMD_FLAGS) $(FLAGS_avx2) $(FLAGS_avx512)'
include $(CONFIG)

# A file named *.simd.c is compiled once for each target, with LYAP_TARGET set to the target's name.
TARGETS := portable $(if $(filter x86_64%,$(MACHINE)),avx2 avx512)
objects  = $(patsubst %.c,$(BUILD)/obj/%.o,$(filter-out %.simd.c,$(1))) \
           $(foreach t,$(TARGETS),$(patsubst %.simd.c,$(BUILD)/obj/%.$(t).o,$(filter %.simd.c,$(1))))
programs = $(patsubst %.c,$(BUILD)/%,$(filter-out %.simd.c,$(wildcard $(1))))

SONAME     := liblyapts.so.$(firstword $(subst ., ,$(VERSION)))
LIB        := $(BUILD)/lib/liblyapts.so
SUPPORT    := $(BUILD)/obj/libsupport.a
PROGRAMS   := $(BUILD)/bin/advect $(BUILD)/bin/lyapode
HOSTS      := $(patsubst problems/%.c,$(BUILD)/%,$(wildcard problems/coupled/*.c))
TESTS      := $(filter-out $(BUILD)/tests/bench/% $(BUILD)/tests/fuzz/%,$(call programs,tests/*/*.c))
BENCHMARKS := $(call programs,tests/bench/*.c)
PLAIN      := $(call programs,tests/*/plain_*.c tests/bench/peer_*.c)
INNER      := $(call programs,tests/*/inner_*.c)

SOURCES     := $(sort $(shell find src -name '*.c' ! -name '.*'))
LIB_SOURCES := $(filter-out src/cli/%,$(SOURCES))
under        = $(filter $(addprefix src/,$(addsuffix /%,$(1))),$(SOURCES))
# The archive lets programs and tests call these files' hidden functions.
SUPPORT_SOURCES := $(call under,text formula input runfile options model parallel) $(wildcard src/cli/*.c)

PRIVATE    = -Isrc -Iproblems
INCLUDES   = -Iinclude $(PRIVATE) $(patsubst -I%,-isystem %,$(filter-out -I/usr/include,$(PETSC_INCLUDES) $(IO_INCLUDES)))
CODE_FLAGS = $(DIALECT) $(BUILD_CFLAGS)
RUN_PATH   = $$ORIGIN/../lib:$$ORIGIN/../../lib
USE_LIB    = -L$(BUILD)/lib -llyapts '-Wl,-rpath,$(RUN_PATH)'
USE_ALL    = -Wl,--gc-sections $(SUPPORT) $(USE_LIB) $(IO_LIBS) $(LAPACK_LIBS)

step    = $(if $(V),,@echo '  $(1) $@';) mkdir -p $(@D);
compile = $(call step,CC) $(BUILD_CC) $(WARNINGS) $(INCLUDES) $(BUILD_CPPFLAGS) $(CODE_FLAGS) $(1) -MMD -MP -c $< -o $@
link    = $(call step,LD) $(BUILD_CC) $(BUILD_CFLAGS) $(BUILD_LDFLAGS) -o $@ $(filter %.o,$^) $(1) $(PETSC_LIBS) -lm

$(BUILD)/obj/%.o: %.c $(CONFIG)
	$(call compile)

define simd_rule
$(BUILD)/obj/%.$(1).o: %.simd.c $(CONFIG)
	$$(call compile,$(SIMD_FLAGS) $(FLAGS_$(1)) -DLYAP_TARGET=$(1))
endef
$(foreach t,$(TARGETS),$(eval $(call simd_rule,$(t))))

# SLEPc is optional, and one file calls it.
SLEPC_FLAGS = $(if $(SLEPC_LIBS),-DLYAP_HAVE_SLEPC $(patsubst -I%,-isystem %,$(SLEPC_INCLUDES)))
$(BUILD)/obj/src/analysis/stability/krylov.o: PRIVATE += $(SLEPC_FLAGS)
$(BUILD)/obj/problems/coupled/%.o: PRIVATE =
$(BUILD)/obj/tests/%.o: PRIVATE += -Itests
$(BUILD)/obj/tests/bench/peer_%.o: CODE_FLAGS = $(PEER_FLAGS)
$(BUILD)/tests/bench/peer_arkode: PEER_LIBS = $(SUNDIALS_LIBS)
$(BUILD)/obj/tests/formula/expressions.o: PRIVATE += $(MUPARSER_CFLAGS)
$(BUILD)/tests/formula/expressions: USE_ALL += $(MUPARSER_LIBS)

SHARED := -shared -Wl,-soname,$(SONAME)
$(LIB).$(VERSION): $(call objects,$(LIB_SOURCES))
	$(call link,$(SHARED) $(IO_LIBS) $(SLEPC_LIBS) $(LAPACK_LIBS))

$(LIB): $(LIB).$(VERSION)
	@ln -sf $(<F) $(@D)/$(SONAME) && ln -sf $(SONAME) $@

# What the library exports is made local in the archive, so that a program gets it from the library alone, and
# --gc-sections drops the copy. Class ids and log events are defined in src/package.c, which is not in the archive.
$(BUILD)/obj/src/model/%.o: CODE_FLAGS += -ffunction-sections
$(SUPPORT): $(call objects,$(SUPPORT_SOURCES)) $(LIB).$(VERSION)
	$(call step,AR) $(RM) $@ && $(AR) rcs $@ $(filter %.o,$^) && \
	  $(NM) -D --defined-only --format=posix $(LIB).$(VERSION) | cut -d' ' -f1 >$@.exports && \
	  $(OBJCOPY) --localize-symbols=$@.exports $@

# Programs are installed as they are built, so they look for the library only beside their own folder.
$(PROGRAMS): RUN_PATH = $$ORIGIN/../lib

$(BUILD)/bin/advect: $(call objects,$(call under,cli/advect)) $(SUPPORT) $(LIB)
	$(call link,$(USE_ALL))

$(BUILD)/bin/lyapode: $(call objects,$(call under,cli/lyapode) $(wildcard problems/*.c)) $(SUPPORT) $(LIB)
	$(call link,$(USE_ALL))

$(HOSTS): $(BUILD)/%: $(BUILD)/obj/problems/%.o $(LIB)
	$(call link,$(USE_LIB))

# Each C file in a folder of tests/ is one program. Those named plain_* and peer_* know nothing of lyapts.
$(filter-out $(PLAIN) $(INNER),$(TESTS) $(BENCHMARKS)): $(BUILD)/%: $(BUILD)/obj/%.o $(SUPPORT) $(LIB)
	$(call link,$(USE_ALL))

# Those named inner_* hold the library's objects in its place, and may call any of its hidden functions.
$(INNER): $(BUILD)/%: $(BUILD)/obj/%.o $(call objects,$(LIB_SOURCES))
	$(call link,$(IO_LIBS) $(SLEPC_LIBS) $(LAPACK_LIBS))

$(PLAIN): $(BUILD)/%: $(BUILD)/obj/%.o
	$(call link,$(PEER_LIBS))

# For clang-tidy and clangd, which do not go through the MPI compiler wrapper.
compile_flags.txt: $(CONFIG) $(if $(filter lint,$(GOALS)),FORCE)
	@printf '%s\n' -xc $(DIALECT) $(INCLUDES) $(SLEPC_FLAGS) -Itests $(patsubst -I%,-isystem %,$(MPI_INCLUDES)) \
	  -DLYAP_TARGET=portable >$@

-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
