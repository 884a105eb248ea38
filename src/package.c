/* Registration with PETSc. */
#include "package.h"
#include <lyaptsadapt.h>
#include <lyaptsbalance.h>
#include <lyaptssmallgain.h>
#include <lyaptsstable.h>

PetscClassId  LYAP_TRANSPORT_CLASSID, LYAP_BALANCE_CLASSID, LYAP_MODEL_CLASSID, LYAP_RUN_CLASSID;
PetscLogEvent LYAP_Measure, LYAP_Kernel, LYAP_Exchange, LYAP_Reduce;
PetscLogEvent LYAP_Tables, LYAP_Sums, LYAP_Scan, LYAP_Judge, LYAP_Upwind;
PetscLogEvent LYAP_Sweep, LYAP_Diffusion, LYAP_Faces, LYAP_Terms, LYAP_Survey, LYAP_Certificate, LYAP_Jacobian,
    LYAP_Factor, LYAP_Solve, LYAP_Step;

static PetscBool registered;

static PetscErrorCode FinalizePackage(void)
{
  PetscFunctionBegin;
  registered = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Kutta's third-order method, which PETSc's "3" is not. */
static PetscErrorCode RegisterKutta3(void)
{
  const PetscReal A[3][3] = {{0, 0, 0}, {0.5, 0, 0}, {-1, 2, 0}}, b[3] = {1.0 / 6, 2.0 / 3, 1.0 / 6};

  PetscFunctionBegin;
  PetscCall(TSRKRegister("kutta3", 3, 3, &A[0][0], b, NULL, NULL, 0, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTSInitializePackage(void)
{
  PetscFunctionBegin;
  if (registered) PetscFunctionReturn(PETSC_SUCCESS);
  registered = PETSC_TRUE;
  PetscCall(TSInitializePackage());
  PetscCall(TSAdaptRegister(TSADAPTLYAPUNOV, TSAdaptCreate_Lyapunov));
  PetscCall(TSAdaptRegister(TSADAPTSTABLE, TSAdaptCreate_Stable));
  PetscCall(LyapMarkAdaptTypes());
  PetscCall(TSRegister(TSSMALLGAIN, TSCreate_SmallGain));
  PetscCall(TSRegister(TSBALANCE, TSCreate_Balance));
  PetscCall(RegisterKutta3());
  PetscCall(PetscClassIdRegister("LyapTransport", &LYAP_TRANSPORT_CLASSID));
  PetscCall(PetscClassIdRegister("LyapBalance", &LYAP_BALANCE_CLASSID));
  PetscCall(PetscClassIdRegister("LyapModel", &LYAP_MODEL_CLASSID));
  PetscCall(PetscClassIdRegister("LyapRun", &LYAP_RUN_CLASSID));
  PetscCall(PetscLogEventRegister("LyapMeasure", TSADAPT_CLASSID, &LYAP_Measure));
  PetscCall(PetscLogEventRegister("LyapTables", LYAP_TRANSPORT_CLASSID, &LYAP_Tables));
  PetscCall(PetscLogEventRegister("LyapSums", LYAP_TRANSPORT_CLASSID, &LYAP_Sums));
  PetscCall(PetscLogEventRegister("LyapScan", LYAP_TRANSPORT_CLASSID, &LYAP_Scan));
  PetscCall(PetscLogEventRegister("LyapJudge", LYAP_TRANSPORT_CLASSID, &LYAP_Judge));
  PetscCall(PetscLogEventRegister("LyapUpwind", LYAP_TRANSPORT_CLASSID, &LYAP_Upwind));
  PetscCall(PetscLogEventRegister("LyapKernel", LYAP_TRANSPORT_CLASSID, &LYAP_Kernel));
  PetscCall(PetscLogEventRegister("LyapExchange", LYAP_TRANSPORT_CLASSID, &LYAP_Exchange));
  PetscCall(PetscLogEventRegister("LyapReduce", LYAP_TRANSPORT_CLASSID, &LYAP_Reduce));
  PetscCall(PetscLogEventRegister("LyapSweep", LYAP_BALANCE_CLASSID, &LYAP_Sweep));
  PetscCall(PetscLogEventRegister("LyapDiffusion", LYAP_BALANCE_CLASSID, &LYAP_Diffusion));
  PetscCall(PetscLogEventRegister("LyapFaces", LYAP_BALANCE_CLASSID, &LYAP_Faces));
  PetscCall(PetscLogEventRegister("LyapTerms", LYAP_BALANCE_CLASSID, &LYAP_Terms));
  PetscCall(PetscLogEventRegister("LyapSurvey", LYAP_BALANCE_CLASSID, &LYAP_Survey));
  PetscCall(PetscLogEventRegister("LyapCertificate", LYAP_BALANCE_CLASSID, &LYAP_Certificate));
  PetscCall(PetscLogEventRegister("LyapJacobian", LYAP_BALANCE_CLASSID, &LYAP_Jacobian));
  PetscCall(PetscLogEventRegister("LyapFactor", LYAP_BALANCE_CLASSID, &LYAP_Factor));
  PetscCall(PetscLogEventRegister("LyapSolve", LYAP_BALANCE_CLASSID, &LYAP_Solve));
  PetscCall(PetscLogEventRegister("LyapStep", LYAP_BALANCE_CLASSID, &LYAP_Step));
  PetscCall(PetscRegisterFinalize(FinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PetscDLLibraryRegister_lyapts(void)
{
  PetscFunctionBegin;
  PetscCall(LyapTSInitializePackage());
  PetscFunctionReturn(PETSC_SUCCESS);
}
