/* The initial fields of a model. */
#include "setmodel.h"

/* This rank's box, with its points; the caller frees those. */
static PetscErrorCode GetBox(LyapBalance b, ProfileBox *box, PetscReal *z[3])
{
  LyapBalanceInfo info;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetInfo(b, &info));
  box->dim = info.dimensions;
  for (int d = 0; d < 3; d++) {
    box->length[d] = info.length[d];
    box->n[d]      = info.n[d];
    box->start[d]  = d < box->dim ? info.first[d] : 0;
    box->count[d]  = d < box->dim ? info.count[d] : 1;
    PetscCall(PetscCalloc1(box->count[d], &z[d]));
    if (d < box->dim) PetscCall(LyapBalanceGetPoints(b, d, box->start[d], box->count[d], z[d], NULL));
    box->z[d] = z[d];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refuses a typed profile that is not finite, or not within its bounds, at some node. */
static PetscErrorCode CheckProfile(MPI_Comm comm, const FieldTerms *f, const ProfileBox *box, const PetscReal x[])
{
  const Given    *given  = &f->profile.given;
  const PetscReal slack  = 1e-12 * fmax(isfinite(f->low) ? fabs(f->low) : 0, isfinite(f->high) ? fabs(f->high) : 0);
  const PetscInt  size   = box->count[0] * box->count[1] * box->count[2];
  PetscReal       bad[4] = {0}; /* z and x */
  PetscMPIInt     first  = INT_MAX;
  PetscInt        i      = 0;
  char            place[96];

  PetscFunctionBegin;
  while (i < size && isfinite(x[i]) && x[i] >= f->low - slack && x[i] <= f->high + slack) i++;
  if (i < size) {
    PetscCallMPI(MPI_Comm_rank(comm, &first));
    bad[3] = x[i];
    for (int d = 0; d < 3; i /= box->count[d++]) bad[d] = box->z[d][i % box->count[d]];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm));
  if (first == INT_MAX) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Bcast(bad, 4, MPIU_REAL, first, comm));
  for (int d = 0, used = 0; d < box->dim; d++)
    used += snprintf(place + used, sizeof(place) - (size_t)used, "%s%g", d ? ", " : "z = ", bad[d]);
  PetscCheck(isfinite(bad[3]), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "%s %s is not finite at %s. It must be defined on all of the domain", given->option, given->text, place);
  SETERRQ(comm, PETSC_ERR_ARG_INCOMP, "%s %s is %.6g at %s, outside %s %s: widen the bounds, or change the profile",
          given->option, given->text ? given->text : "0", bad[3], place, f->bounds.option, f->bounds.text);
}

static PetscErrorCode Load(LyapBalance b, LyapModel model, const ProfileBox *box, PetscReal x[])
{
  Mesh *mesh;

  PetscFunctionBegin;
  PetscCall(BalanceGetMesh(b, &mesh));
  for (PetscInt i = 0; i < model->fields; i++) {
    const FieldTerms *f = &model->field[i];

    if (f->profile_file.text) {
      PetscCall(
          ProfileReadBox(ModelComm(model), f->profile_file.option, f->profile_file.text, model->names[i], box, x));
      PetscCall(LyapBalanceSetField(b, i, x));
    } else {
      PetscCall(LyapBalanceSetProfile(b, i, MeshTerm(mesh, &f->profile)));
      PetscCall(LyapBalanceGetField(b, i, x));
      PetscCall(CheckProfile(ModelComm(model), f, box, x));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceLoadProfiles(LyapBalance b, LyapModel model)
{
  PetscReal     *z[3] = {0}, *x;
  ProfileBox     box;
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(GetBox(b, &box, z));
  PetscCall(PetscMalloc1(box.count[0] * box.count[1] * box.count[2], &x));
  code = Load(b, model, &box, x);
  PetscCall(PetscFree(x));
  for (int d = 0; d < 3; d++) PetscCall(PetscFree(z[d]));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
