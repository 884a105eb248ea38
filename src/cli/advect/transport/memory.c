#include "model.h"

/* Measured at the peak. Another tableau than the default may have twice the stages. */
PetscErrorCode ModelEstimateMemory(const Model *model, double *bytes)
{
  static const struct {
    const char *type, *tableau;
    double      bytes;
  } methods[] = {{TSSMALLGAIN, NULL, 44},
                 {TSEULER, NULL, 40},
                 {TSSSP, NULL, 56},
                 {TSRK, NULL, 44},
                 {TSGLEE, "-ts_glee_type", 192},
                 {TSBEULER, NULL, 128},
                 {TSCN, NULL, 136},
                 {TSTHETA, NULL, 136},
                 {TSALPHA, NULL, 160},
                 {TSBDF, NULL, 168},
                 {TSARKIMEX, "-ts_arkimex_type", 216},
                 {TSROSW, "-ts_rosw_type", 152}};
  PetscBool match, other = PETSC_FALSE, assembled = PETSC_FALSE, named;
  PetscInt  stages = 0;

  PetscFunctionBegin;
  *bytes = 216;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(methods); k++) {
    PetscCall(PetscObjectTypeCompare((PetscObject)model->ts, methods[k].type, &match));
    if (match && methods[k].tableau) PetscCall(PetscOptionsHasName(NULL, NULL, methods[k].tableau, &other));
    if (match) *bytes = methods[k].bytes * (other ? 1.5 : 1);
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)model->ts, TSRK, &match));
  if (match) PetscCall(TSRKGetTableau(model->ts, &stages, NULL, NULL, NULL, NULL, NULL, NULL, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-transport_assemble", &assembled, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-pc_type", &named));
  *bytes += 16 * (double)stages + (assembled || named ? 152 : 0) + (model->c ? 8 : 0) + (model->x0 ? 0 : 8);
  PetscFunctionReturn(PETSC_SUCCESS);
}
