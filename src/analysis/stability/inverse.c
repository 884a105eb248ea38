/* One eigenvalue of a pencil, by inverse iteration on its left and right vectors. */
#include "eigen.h"

/* Each gains the distance to the eigenvalue over that to the next, twice. */
#define MOST_ITERATIONS 12
/* Of the shift, over the gap: far enough that the matrix is regular, and near enough that two iterations suffice. */
#define OFFSET 1e-8

/* A complex vector of the pencil, as two real ones. */
typedef struct {
  Vec part[2];
} ComplexVec;

/* v = (s M - J)^-1 M v, or the same with the adjoints, scaled to the length 1. */
static PetscErrorCode Iterate(Pencil *p, PetscBool adjoint, Vec work, ComplexVec *v)
{
  PetscReal length;

  PetscFunctionBegin;
  for (int k = 0; k < p->width; k++) {
    PetscCall(adjoint ? MatMultTranspose(p->M, v->part[k], work) : MatMult(p->M, v->part[k], work));
    PetscCall(VecStrideScatter(work, k, p->b, INSERT_VALUES));
  }
  PetscCall(adjoint ? KSPSolveTranspose(p->ksp, p->b, p->y) : KSPSolve(p->ksp, p->b, p->y));
  PetscCall(VecNorm(p->y, NORM_INFINITY, &length));
  PetscCall(VecScale(p->y, length > 0 && isfinite(length) ? 1 / length : 0));
  for (int k = 0; k < p->width; k++) PetscCall(VecStrideGather(p->y, k, v->part[k], INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y^H A x. */
static PetscErrorCode Form(const ComplexVec *y, Mat A, const ComplexVec *x, Vec work, double complex *form)
{
  PetscReal dots[2][2];

  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) {
    PetscCall(MatMult(A, x->part[k], work));
    PetscCall(VecMDot(work, 2, y->part, dots[k]));
  }
  *form = CMPLX(dots[0][0] + dots[1][1], dots[1][0] - dots[0][1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |y|^T |J| |x| to within a factor 2. Over y^H M x, it is what relative changes of J's entries do to the eigenvalue. It
   overwrites both. */
static PetscErrorCode Sensitivity(const Pencil *p, ComplexVec *y, ComplexVec *x, Vec work, PetscReal *terms)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMaxAbs(x->part[0], x->part[0], x->part[1]));
  PetscCall(VecPointwiseMaxAbs(y->part[0], y->part[0], y->part[1]));
  PetscCall(MatMult(p->magnitude, x->part[0], work));
  PetscCall(VecDot(work, y->part[0], terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateScattered(const Pencil *p, PetscInt seed, ComplexVec *v)
{
  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) {
    PetscReal *a;

    PetscCall(MatCreateVecs(p->J, &v->part[k], NULL));
    PetscCall(VecGetArrayWrite(v->part[k], &a));
    for (PetscInt i = 0; i < p->rows; i++) a[i] = k ? 0 : Scattered(p->plant->first + i + 7 * seed);
    PetscCall(VecRestoreArrayWrite(v->part[k], &a));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetMode(const Pencil *p, Vec part, PetscReal mode[])
{
  const PetscReal *a;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(part, &a));
  for (PetscInt i = 0; i < p->plant->size && mode; i++) mode[i] = p->column[i] * a[i];
  PetscCall(VecRestoreArrayRead(part, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EigenRefine(Pencil *p, PetscReal gap, PetscInt seed, double complex *value, PetscReal *error,
                           PetscReal re[], PetscReal im[])
{
  const PetscReal offset = OFFSET * gap;
  const PetscBool real   = cimag(*value) == 0;
  double complex  rate, mass = 0;
  PetscReal       change = INFINITY, terms;
  ComplexVec      x, y;
  Vec             work;

  PetscFunctionBegin;
  PetscCall(real ? PencilFactor(p, creal(*value) + offset) : PencilFactorComplex(p, *value + offset));
  PetscCall(CreateScattered(p, seed, &x));
  PetscCall(CreateScattered(p, seed, &y));
  PetscCall(VecDuplicate(x.part[0], &work));
  for (int k = 0; k < MOST_ITERATIONS && (k < 2 || change > offset * 1e-4); k++) {
    PetscCall(Iterate(p, PETSC_FALSE, work, &x));
    PetscCall(Iterate(p, PETSC_TRUE, work, &y));
    PetscCall(Form(&y, p->J, &x, work, &rate));
    PetscCall(Form(&y, p->M, &x, work, &mass));
    change = cabs(rate / mass - *value);
    *value = real ? creal(rate / mass) : rate / mass;
  }
  PetscCall(GetMode(p, x.part[0], re));
  PetscCall(GetMode(p, x.part[1], im));
  PetscCall(Sensitivity(p, &y, &x, work, &terms));
  *error = change + 4 * PETSC_MACHINE_EPSILON * terms / cabs(mass);
  if (isnan(*error)) *error = INFINITY;
  for (int k = 0; k < 2; k++) {
    PetscCall(VecDestroy(&x.part[k]));
    PetscCall(VecDestroy(&y.part[k]));
  }
  PetscCall(VecDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
