#include "rays.h"

#define SQUARE (LYAP_MAX_FIELDS * LYAP_MAX_FIELDS)
/* Relative differences of speeds that are rounding. A double eigenvalue is only found to the root of that. */
#define SAME_SPEED    1e-12
#define COMPLEX_SPEED 1e-6
/* Diffusion that damps a wave by exp(-this) on its way leaves nothing of it. */
#define EXTINCTION 30
/* Smooth data lose the square of their relative change over a cell, which is far less; so this is a jump. */
#define MOST_REFLECTION 0.03

/* Keeps the fields that diffusion does not extinguish. */
static void ChooseFields(Rays *r, PetscReal wavenumber)
{
  const Symbol *s = r->symbol;
  PetscBool     kept[LYAP_MAX_FIELDS];

  for (PetscInt i = 0; i < s->n; i++) {
    PetscReal D = 0, speed = 0;

    for (const PointSymbol *at = s->at; at < s->at + s->points; at++) {
      D = fmax(D, at->D[0][i]);
      /* With a flux between two fields, the speed is the geometric mean of its two entries. */
      for (PetscInt j = 0; j < s->n; j++)
        speed = fmax(speed, sqrt(fabs(SymbolSpeed(s, at, 0, i, j))) * sqrt(fabs(SymbolSpeed(s, at, 0, j, i))));
    }
    kept[i] = D == 0 || D * wavenumber * wavenumber * s->region->length[0] < EXTINCTION * speed;
    if (kept[i]) r->field[r->n++] = i;
  }
  for (const PointSymbol *at = s->at; at < s->at + s->points; at++)
    for (PetscInt k = 0; k < s->n * s->n; k++)
      if (kept[k / s->n] && !kept[k % s->n] && at->F[0][k] != 0 && at->F[0][k % s->n * s->n + k / s->n] != 0)
        r->kind = RAYS_OBSCURE;
}

static void Restrict(const Rays *r, const PetscReal whole[], PetscReal part[])
{
  for (PetscInt k = 0; k < r->n * r->n; k++) part[k] = whole[r->field[k / r->n] * r->symbol->n + r->field[k % r->n]];
}

static PetscBool IsDiagonal(const Rays *r)
{
  const Symbol *s = r->symbol;

  for (const PointSymbol *at = s->at; at < s->at + s->points; at++)
    for (PetscInt k = 0; k < r->n * r->n; k++) {
      const PetscInt entry = r->field[k / r->n] * s->n + r->field[k % r->n];

      if (k % (r->n + 1) && (at->M[entry] != 0 || at->F[0][entry] != 0)) return PETSC_FALSE;
    }
  return PETSC_TRUE;
}

/* The eigenvalues of M^-1 A in ascending order, and its eigenvectors. It overwrites A. */
static PetscErrorCode Diagonalize(Rays *r, const PetscReal M[], PetscReal A[], PetscReal speed[], PetscReal R[])
{
  const PetscInt n = r->n;
  double complex values[LYAP_MAX_FIELDS];
  PetscReal      vectors[SQUARE], real[LYAP_MAX_FIELDS], largest = 0;
  PetscInt       order[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  PetscCall(DenseSolve(n, M, n, A));
  PetscCall(DenseEigenvalues(n, A, values, vectors));
  for (PetscInt i = 0; i < n; i++) {
    order[i] = i;
    real[i]  = creal(values[i]);
    largest  = fmax(largest, cabs(values[i]));
  }
  PetscCall(PetscSortRealWithPermutation(n, real, order));
  for (PetscInt i = 0; i < n; i++) {
    if (fabs(cimag(values[i])) > COMPLEX_SPEED * largest) r->kind = RAYS_ILL_POSED;
    speed[i] = fabs(real[order[i]]) <= SAME_SPEED * largest ? 0 : real[order[i]];
    for (PetscInt j = 0; j < n; j++) R[j * n + i] = vectors[j * n + order[i]];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Uncoupled fields are their own waves, so that their speeds may cross. */
static PetscErrorCode Decompose(Rays *r, PetscInt p, PetscBool diagonal, PetscReal wavenumber)
{
  const PointSymbol *at    = &r->symbol->at[p];
  const PetscInt     n     = r->n;
  PetscReal         *speed = r->speed + p * n, *R = r->R + p * n * n, *L = r->L + p * n * n;
  PetscReal          M[SQUARE], A[SQUARE], MR[SQUARE], condition = 0;

  PetscFunctionBegin;
  Restrict(r, at->M, M);
  Restrict(r, at->F[0], A);
  for (PetscInt i = 0; i < n; i++) speed[i] = (A[i * n + i] += at->c[0][r->field[i]]) / M[i * n + i];
  DenseIdentity(n, R);
  if (!diagonal) PetscCall(Diagonalize(r, M, A, speed, R));
  DenseMultiply(n, n, n, M, R, MR);
  DenseIdentity(n, L);
  PetscCall(DenseSolve(n, MR, n, L));
  for (PetscInt k = 0; k < n * n; k++) condition += fabs(L[k] * MR[k % n * n + k / n]);
  if (r->kind == RAYS_TRACED && !(condition < 1 / COMPLEX_SPEED && DenseIsFinite(n, speed))) r->kind = RAYS_OBSCURE;
  Restrict(r, at->B, A);
  for (PetscInt i = 0; i < n && isfinite(wavenumber); i++)
    A[i * n + i] -= at->D[0][r->field[i]] * wavenumber * wavenumber;
  DenseMultiply(n, n, n, A, R, MR);
  DenseMultiply(n, n, n, L, MR, r->B + p * n * n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HaveSameSpeed(const Rays *r, PetscInt i, PetscInt j)
{
  for (const PetscReal *c = r->speed; c < r->speed + r->symbol->points * r->n; c += r->n)
    if (fabs(c[i] - c[j]) > SAME_SPEED * fabs(c[i])) return PETSC_FALSE;
  return PETSC_TRUE;
}

static void FormFamilies(Rays *r)
{
  r->slowest = INFINITY;
  for (PetscInt i = 0; i < r->n; i++) {
    Family *family = r->family;

    while (family < r->family + r->families && !HaveSameSpeed(r, family->wave[0], i)) family++;
    if (!family->count) r->families++;
    family->wave[family->count++] = i;
    family->sign                  = PetscSign(r->speed[i]);
    for (const PetscReal *c = r->speed + i; c < r->speed + r->symbol->points * r->n; c += r->n) {
      if (PetscSign(*c) != family->sign) r->kind = RAYS_OBSCURE;
      if (*c != 0) r->slowest = fmin(r->slowest, fabs(*c));
    }
  }
}

static void GetBlock(const Rays *r, const Family *family, PetscInt p, PetscReal factor, PetscReal block[])
{
  const PetscInt m = family->count;

  for (PetscInt k = 0; k < m * m; k++)
    block[k] = factor * r->B[(p * r->n + family->wave[k / m]) * r->n + family->wave[k % m]];
}

/* Waves that stand have the eigenvalues of their block at each point, at every wavenumber. */
static PetscErrorCode MeasureStanding(Rays *r, const Family *family)
{
  PetscFunctionBegin;
  for (PetscInt p = 0; p < r->symbol->points; p++) {
    PetscReal      block[SQUARE];
    double complex values[LYAP_MAX_FIELDS];

    GetBlock(r, family, p, 1, block);
    PetscCall(DenseEigenvalues(family->count, block, values, NULL));
    for (PetscInt i = 0; i < family->count; i++) {
      r->growth = fmax(r->growth, creal(values[i]));
      if (cimag(values[i]) > fabs(creal(values[i]))) r->frequency = fmax(r->frequency, cimag(values[i]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At the frequency w, wave j carries B_ij c_j / (w (c_j - c_i)) of wave i along. Only products there and back are free
   of units. Near a crossing of the speeds, the length of the line limits the share in place of their difference. */
static void MeasureCoupling(Rays *r)
{
  const PetscInt n = r->n;

  for (PetscInt k = 0; k < r->symbol->points * n * n; k++) {
    const PetscInt   p = k / (n * n), i = k / n % n, j = k % n;
    const PetscReal *c = r->speed + p * n, mean = sqrt(fabs(c[i] * c[j]));

    if (fabs(c[i] - c[j]) > COMPLEX_SPEED * mean)
      r->coupling = fmax(r->coupling, sqrt(fabs(r->B[k])) * sqrt(fabs(r->B[(p * n + j) * n + i])) *
                                          fmin(mean / fabs(c[i] - c[j]), 4));
  }
}

/* Across a face between cells the flux is continuous, or the field itself where it is only advected. */
static void Transmit(const Rays *r, const Family *family, PetscInt from, PetscInt to, PetscReal P[])
{
  const PointSymbol *a = &r->symbol->at[from], *b = &r->symbol->at[to];
  const PetscInt     n = r->n, m = family->count;
  PetscReal          A[SQUARE], AR[SQUARE];

  Restrict(r, a->F[0], A);
  for (PetscInt k = 0; k < n * n; k++) A[k] = A[k] * a->area / b->area + (k % (n + 1) ? 0 : b->c[0][r->field[k / n]]);
  DenseMultiply(n, n, n, A, r->R + from * n * n, AR);
  DenseMultiply(n, n, n, r->L + to * n * n, AR, A);
  for (PetscInt k = 0; k < m * m; k++)
    P[k] = A[family->wave[k / m] * n + family->wave[k % m]] / r->speed[to * n + family->wave[0]];
}

/* P there and Q back give P Q = I - loss, where a smooth medium has no loss. P is made up for its half. */
static PetscReal Cross(const Rays *r, const Family *family, PetscInt from, PetscInt to, PetscReal P[])
{
  const PetscInt m = family->count;
  PetscReal      there[SQUARE], back[SQUARE], mend[SQUARE], loss = 0;

  Transmit(r, family, from, to, there);
  Transmit(r, family, to, from, back);
  DenseMultiply(m, m, m, there, back, mend);
  for (PetscInt k = 0; k < m * m; k += m + 1) loss = fmax(loss, fabs(1 - mend[k]));
  for (PetscInt k = 0; k < m * m; k++) mend[k] = (k % (m + 1) ? 0 : 1.5) - mend[k] / 2;
  DenseMultiply(m, m, m, mend, there, P);
  return loss;
}

void RaysCross(const Rays *r, const Family *family, PetscInt from, PetscInt to, PetscReal P[])
{
  (void)Cross(r, family, from, to, P);
}

static void MeasureReflection(Rays *r, const Family *family)
{
  const PetscInt points = r->symbol->points;
  PetscReal      P[SQUARE];

  for (PetscInt p = r->symbol->region->periodic[0] ? 0 : 1; p < points; p++)
    r->reflection = fmax(r->reflection, sqrt(Cross(r, family, (p + points - 1) % points, p, P)));
  if (r->reflection > MOST_REFLECTION) r->kind = RAYS_OBSCURE;
}

PetscErrorCode RaysCreate(const Symbol *s, PetscReal wavenumber, Rays *r)
{
  const Grid *grid = &s->part->grid;
  PetscBool   diagonal;
  PetscInt    all;

  PetscFunctionBegin;
  *r = (Rays){.symbol = s, .growth = -INFINITY, .slowest = INFINITY};
  ChooseFields(r, wavenumber);
  if (!r->n || r->kind != RAYS_TRACED) PetscFunctionReturn(PETSC_SUCCESS);
  all = s->points * r->n;
  PetscCall(
      PetscMalloc5(s->points + 1, &r->z, all, &r->speed, all * r->n, &r->R, all * r->n, &r->L, all * r->n, &r->B));
  diagonal = IsDiagonal(r);
  r->z[0]  = 0;
  for (PetscInt p = 0; p < s->points; p++) {
    r->z[p + 1] = r->z[p] + GridWidth(grid, 0, p / grid->order) * grid->basis.weight[p % grid->order] / 2;
    PetscCall(Decompose(r, p, diagonal, wavenumber));
  }
  if (r->kind == RAYS_TRACED) FormFamilies(r);
  for (const Family *family = r->family; family < r->family + r->families && r->kind == RAYS_TRACED; family++) {
    if (family->sign) MeasureReflection(r, family);
    else PetscCall(MeasureStanding(r, family));
  }
  if (r->kind == RAYS_TRACED) MeasureCoupling(r);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RaysDestroy(Rays *r)
{
  PetscFunctionBegin;
  PetscCall(PetscFree5(r->z, r->speed, r->R, r->L, r->B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt RaysLocate(const Rays *r, PetscReal z)
{
  PetscInt p = 0;

  while (p + 1 < r->symbol->points && r->z[p + 1] < z) p++;
  return p;
}

/* T = factor T, which stays near 1 while *gain takes up its size. */
static void Multiply(PetscInt m, const PetscReal factor[], PetscReal T[], PetscReal *gain)
{
  PetscReal product[SQUARE], largest = DBL_MIN;

  DenseMultiply(m, m, m, factor, T, product);
  for (PetscInt k = 0; k < m * m; k++) largest = fmax(largest, sqrt(fabs(product[k] * product[k % m * m + k / m])));
  if (largest == DBL_MIN) largest = 1;
  for (PetscInt k = 0; k < m * m; k++) T[k] = product[k] / largest;
  *gain += log(largest);
}

PetscErrorCode RaysFollow(const Rays *r, const Family *family, PetscReal low, PetscReal high, Transit *transit,
                          PetscReal T[])
{
  const PetscInt m = family->count, first = RaysLocate(r, family->sign > 0 ? low : high),
                 last = RaysLocate(r, family->sign > 0 ? high : low);

  PetscFunctionBegin;
  *transit = (Transit){0};
  DenseIdentity(m, T);
  for (PetscInt p = first; p != last + family->sign; p += family->sign) {
    const PetscReal time = (fmin(r->z[p + 1], high) - fmax(r->z[p], low)) / fabs(r->speed[p * r->n + family->wave[0]]);
    PetscReal       block[SQUARE], factor[SQUARE], exponent;

    GetBlock(r, family, p, time, block);
    PetscCall(DenseExponential(m, block, factor, &exponent));
    Multiply(m, factor, T, &transit->gain);
    transit->gain += exponent;
    transit->delay += time;
    if (p == last) break;
    RaysCross(r, family, p, p + family->sign, factor);
    Multiply(m, factor, T, &transit->gain);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
