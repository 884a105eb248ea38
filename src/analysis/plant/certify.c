#include "certify.h"
#include "analysis/stability/rest.h"
#include "certificate/plant/scope.h"

#define STEADY_MOST_UNKNOWNS 1e6 /* beyond them, the factors of a steady state are not worth their memory */

static PetscErrorCode Center(Course *course, PlantCertificate *certificate)
{
  PetscBool found;
  Vec       X;

  PetscFunctionBegin;
  if (FlowsheetUsesTime(course->plant->sheet) || PlantLayoutCount(course->layout) > STEADY_MOST_UNKNOWNS)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(course->X, &X));
  PetscCall(RestFind(course->layout, course->plant, course->start, X, &found));
  if (found) PetscCall(PlantCertificateSetEquilibrium(certificate, X));
  PetscCall(VecDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes V about the state whose rate RestGetGrowth() gives. *obstacle says why there is none. */
static PetscErrorCode Linearise(Course *course, PlantCertificate *certificate, const char **obstacle)
{
  const Flowsheet    *sheet   = course->plant->sheet;
  const PlantFinding *finding = PlantCertificateGet(certificate);
  const PetscBool     affine  = FlowsheetIsAffine(sheet);
  PetscBool           timed   = FlowsheetUsesTime(sheet);

  PetscFunctionBegin;
  if (affine && timed) PetscCall(ScopeSlopesUseTime(sheet, course->start, &timed));
  if (!affine || !finding->centered) PetscCall(Center(course, certificate));
  if (timed) *obstacle = affine ? "a coefficient changes with time" : "the plant is nonlinear and changes with time";
  else if (!affine && !finding->summary.equilibrium) *obstacle = "no steady state was found";
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SeekTight(Course *course, PlantCertificate *certificate, const char **obstacle)
{
  PetscReal growth, error;

  PetscFunctionBegin;
  PetscCall(Linearise(course, certificate, obstacle));
  if (*obstacle) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RestGetGrowth(course->layout, course->start, &growth, &error));
  if (growth == -INFINITY) *obstacle = "the equation has no eigenvalue";
  else if (growth - error > 0) *obstacle = "the steady state is unstable";
  else if (!(growth + error < 0)) *obstacle = "the stability is undecided";
  else PetscCall(PlantCertificateFindTight(certificate, -growth - error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CourseCertify(Course *course, CertifyKind kind, PlantCertificate **certificate)
{
  const double count    = PlantLayoutCount(course->layout);
  const char  *obstacle = NULL;
  char         remark[128];

  PetscFunctionBegin;
  PetscCheck(
      kind != CERTIFY_TIGHT || count <= TIGHT_MOST_UNKNOWNS, course->plant->comm, PETSC_ERR_SUP,
      "-certify_tight takes at most %d unknowns, but the fields, states and delays have %.0f on this grid: lower -n",
      TIGHT_MOST_UNKNOWNS, count);
  PetscCall(PlantCertificateCreate(course->plant, course->start, course->X, certificate));
  const PlantFinding *finding = PlantCertificateGet(*certificate);

  if (kind == CERTIFY_TIGHT) PetscCall(SeekTight(course, *certificate, &obstacle));
  if (kind == CERTIFY_DIAGONAL || obstacle) {
    PetscCall(PlantCertificateFind(*certificate));
    if (finding->summary.found && !finding->centered) PetscCall(Center(course, *certificate));
  }
  PetscCall(PlantCertificateTestSteps(*certificate, course->integrator));
  if (obstacle) {
    PetscCall(PetscSNPrintf(remark, sizeof remark, "; there is no tight V, since %s", obstacle));
    PetscCall(PlantCertificateRemark(*certificate, remark));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
