/* How much memory a run will take. */
#include "transportimpl.h"

#define SMALLGAIN_BYTES 44
#define MATRIX_BYTES    152 /* an assembled Jacobian, its incomplete factors and the basis of GMRES */

/* For a cell, measured at the peak with the default tableau. Those of rk are without its stages. */
static const PetscReal family_bytes[] = {
    [LYAP_METHOD_RK] = 44,    [LYAP_METHOD_EULER] = 40,    [LYAP_METHOD_SSP] = 56,
    [LYAP_METHOD_GLEE] = 192, [LYAP_METHOD_ARKIMEX] = 216, [LYAP_METHOD_THETA] = 136,
    [LYAP_METHOD_ROSW] = 152, [LYAP_METHOD_ALPHA] = 160,   [LYAP_METHOD_BDF] = 168};

static PetscErrorCode HasOption(TS ts, const char name[], PetscBool *has)
{
  return LyapObjectHasOption(ts, name, has);
}

PetscErrorCode LyapTransportGetBytesPerCell(LyapTransport tr, PetscReal *bytes)
{
  const LyapMethod *method;
  PetscBool         named;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  method = LyapMethodOfType(LyapObjectType(tr->ts));
  *bytes = method ? family_bytes[method->family] : SMALLGAIN_BYTES;
  if (method && method->family == LYAP_METHOD_RK) {
    PetscInt stages;

    PetscCall(TSRKGetTableau(tr->ts, &stages, NULL, NULL, NULL, NULL, NULL, NULL, NULL));
    *bytes += 16 * (PetscReal)stages;
  } else if (method && method->family != LYAP_METHOD_SSP) { /* another tableau may have twice the stages */
    char option[64];

    PetscCall(PetscSNPrintf(option, sizeof(option), "-ts_%s_type", method->type));
    PetscCall(HasOption(tr->ts, option, &named));
    if (named) *bytes *= 1.5;
  }
  PetscCall(HasOption(tr->ts, "-pc_type", &named));
  *bytes += (tr->assemble || named ? MATRIX_BYTES : 0) + (tr->speed_function.f ? 8 : 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}
