/* A model: the fields, parameters, tables and terms of

       dx_i/dt + c_i . grad x_i = D_i div grad x_i + b_i x_i + s_i,

   described by advect's options, which come from a YAML file, from PETSc's database or from calls. It knows no grid. It
   also carries the other options of its case, such as -order and -ts_max_time, for a LyapRun to read.

   Give it to a LyapBalance with LyapBalanceSetModel(), or to a LyapRun. Functions are collective, and take the same
   arguments on every rank. Texts returned by getters are borrowed. */
#pragma once

#include <lyaptsbalance.h>

typedef struct _p_LyapModel *LyapModel;

/* With no options it is advect's default: a pulse with b = 1 - x^2. */
LYAP_EXTERN PetscErrorCode LyapModelCreate(MPI_Comm comm, LyapModel *model);
/* Creates a model from an options file, YAML or plain, and checks it. Only rank 0 reads the file. */
LYAP_EXTERN PetscErrorCode LyapModelLoad(MPI_Comm comm, const char path[], LyapModel *model);
LYAP_EXTERN PetscErrorCode LyapModelDestroy(LyapModel *model);
LYAP_EXTERN PetscErrorCode LyapModelView(LyapModel model, PetscViewer viewer);

/* Each adds options, which outrank those that it has; -parameters is merged name by name. They are refused while a
   LyapBalance has the model, or a run of it is under way. */
/* name is as for advect, with or without its dash: "a_source". value is NULL for a flag. */
LYAP_EXTERN PetscErrorCode LyapModelSetOption(LyapModel model, const char name[], const char value[]);
/* Those of PETSc's database: advect's own, and any others that nothing has read yet. */
LYAP_EXTERN PetscErrorCode LyapModelSetFromOptions(LyapModel model);
/* A callback in place of the formula of an option such as "a_source", "c1", "b", "inflow", "x0" or "exact". The term is
   copied. Nothing is known of its jumps, and a run that has one cannot be resumed from its file. */
LYAP_EXTERN PetscErrorCode LyapModelSetTerm(LyapModel model, const char name[], const LyapTerm *term);
/* Reads and checks the options and the tables that they name. Other functions call it when needed. */
LYAP_EXTERN PetscErrorCode LyapModelSetUp(LyapModel model);

/* Parameters are live: a new value reaches the terms, the parameters that are defined by it, and every LyapBalance that
   has the model, with no new parse. A value that makes the model invalid is an error when the model is next used; if
   a LyapBalance has it, that is at once, and the value is taken back. */
LYAP_EXTERN PetscErrorCode LyapModelSetParameter(LyapModel model, const char name[], PetscReal value);
/* Takes back all values that were set. */
LYAP_EXTERN PetscErrorCode LyapModelResetParameters(LyapModel model);
LYAP_EXTERN PetscErrorCode LyapModelGetParameter(LyapModel model, const char name[], PetscReal *value);
/* Each gives the k-th name, or NULL past the last. */
LYAP_EXTERN PetscErrorCode LyapModelGetParameterName(LyapModel model, PetscInt k, const char **name);
LYAP_EXTERN PetscErrorCode LyapModelGetFieldName(LyapModel model, PetscInt k, const char **name);

/* Gives b the model's fields, domain, terms, breaks and initial profiles, and the case's -order, -n and -cfl. The grid
   must not be fixed yet. Later calls on b, LyapBalanceSetFromOptions() too, may change any of these; a new value of a
   parameter sets the terms again, and leaves the grid and the solution alone. b keeps a reference. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetModel(LyapBalance b, LyapModel model);

/* A model with states, delays, lines of their own, fluxes or a storage is a plant (docs/plants.md). Its grids, terms
   and method are those of its own options, and of a LyapBalance it takes only these functions: SetFromOptions,
   SetCertify, GetTS, SetUp, Advance, SetRecorder, SetPause, GetSolution, SetField, GetField, GetOutlet, GetInfo,
   GetPoints, GetLyapunov, GetCertificate, ComputeRHS, View, and the three below. The TS has the time, the end, the
   counts and the monitors, but takes no step itself. The solution holds the states too. */
/* The present value of one of a plant's probes, on every rank. */
LYAP_EXTERN PetscErrorCode LyapBalanceGetProbe(LyapBalance b, const char name[], PetscReal *value);
/* LyapBalanceGetInfo() and LyapBalanceGetPoints() tell of the first field's grid, and these of any field's. */
LYAP_EXTERN PetscErrorCode LyapBalanceGetFieldInfo(LyapBalance b, PetscInt field, LyapBalanceInfo *info);
LYAP_EXTERN PetscErrorCode LyapBalanceGetFieldPoints(LyapBalance b, PetscInt field, PetscInt direction, PetscInt first,
                                                     PetscInt count, PetscReal z[], PetscReal dz[]);
