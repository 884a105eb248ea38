/* What LyapTSInitializePackage() registers. */
#pragma once

#include <lyaptssys.h>
#include "compat.h"

PetscErrorCode TSAdaptCreate_Lyapunov(TSAdapt adapt);
PetscErrorCode TSAdaptCreate_Stable(TSAdapt adapt);
PetscErrorCode LyapMarkAdaptTypes(void);
PetscErrorCode TSCreate_SmallGain(TS ts);
PetscErrorCode TSCreate_Balance(TS ts);

/* PETSc's handles for the library's class and log events: written once at registration, like PETSc's own. They
   are exported so that the objects which a program takes from the support archive see the library's. */
LYAP_EXTERN PetscClassId  LYAP_TRANSPORT_CLASSID, LYAP_BALANCE_CLASSID, LYAP_MODEL_CLASSID, LYAP_RUN_CLASSID;
LYAP_EXTERN PetscLogEvent LYAP_Measure, LYAP_Kernel, LYAP_Exchange, LYAP_Reduce;
LYAP_EXTERN PetscLogEvent LYAP_Tables, LYAP_Sums, LYAP_Scan, LYAP_Judge, LYAP_Upwind;
LYAP_EXTERN PetscLogEvent LYAP_Sweep, LYAP_Diffusion, LYAP_Faces, LYAP_Terms, LYAP_Survey, LYAP_Certificate,
    LYAP_Jacobian, LYAP_Factor, LYAP_Solve, LYAP_Step;
