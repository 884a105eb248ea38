/* The fluxes of a table of states, the speeds of their waves, and the flux between two states. */
#include "parts.h"

/* Complex speeds are reported once the square of their imaginary part is this share of that of the largest speed. */
#define ELLIPTIC 1e-6
/* They are sought among so many distinct speeds. */
#define MAX_DISTINCT 6

static void Bind(FluxGroup *g, StateTable table)
{
  const PetscReal **variable = g->shocks->variable;

  for (int k = 0; k < g->fields; k++) variable[g->slot[k]] = TableRow(table, k);
  for (int d = 0; d < 3; d++) variable[VARIABLE_Z + d] = TableRow(table, g->row.z + d);
}

static void ClipFields(const FluxGroup *g, StateTable table, PetscInt n)
{
  for (int k = 0; k < g->fields; k++) {
    const double low = g->shocks->low[g->slot[k]], high = PatchField(g->shocks->patch, g->slot[k])->high;
    double      *x = TableRow(table, k);

    if (low == -INFINITY && high == INFINITY) continue;
    for (PetscInt i = 0; i < n; i += LANES) Store(x + i, Min(Splat(high), Max(Splat(low), Load(x + i))));
  }
}

void EvaluateTerms(FluxGroup *g, const MemberTerms *terms, StateTable at, PetscInt n, StateTable out, int row)
{
  if (!terms->batch) return;
  Bind(g, at);
  for (int k = 0; k < g->members; k++) g->result[k] = TableRow(out, row + k);
  BatchEvaluate(terms->batch, Padded(n), g->shocks->variable, g->result);
}

void VaryTerms(FluxGroup *g, const MemberTerms *terms, StateTable at, PetscInt n, const PetscReal dinput[],
               StateTable out, int row)
{
  double slope[GROUP_CHUNK];

  for (int k = 0; k < g->members; k++)
    if (terms->formula[k]) memset(TableRow(out, row + k), 0, (size_t)Padded(n) * sizeof(double));
  for (PetscInt start = 0; start < n; start += GROUP_CHUNK) {
    const PetscInt count = Padded(PetscMin(n - start, GROUP_CHUNK));

    Bind(g, TableFrom(at, start));
    for (const MemberSlope *s = terms->slope; s < terms->slope + terms->slopes; s++) {
      const double *dx  = TableRow(at, g->row.change + s->field) + start;
      double       *sum = TableRow(out, row + s->member) + start;

      if (s->field < 0 && !dinput) continue;
      (void)ExpressionEvaluate(s->formula, count, g->shocks->variable, slope);
      for (PetscInt i = 0; i < count; i += LANES) {
        const Real change = s->field < 0 ? Splat(dinput[s->variable - VARIABLE_INPUT]) : Load(dx + i);

        Store(sum + i, Load(sum + i) + Finite(Load(slope + i)) * change);
      }
    }
  }
}

static void MultiplyByArea(FluxGroup *g, StateTable table, PetscInt n, int row)
{
  const Expression formula = g->shocks->patch->region->area;
  double          *area    = TableRow(table, g->row.area);

  if (!formula) return;
  Bind(g, table);
  (void)ExpressionEvaluate(formula, Padded(n), g->shocks->variable, area);
  for (int k = 0; k < g->members; k++) {
    double *f = TableRow(table, row + k);

    for (PetscInt i = 0; i < n; i += LANES) Store(f + i, Load(f + i) * Load(area + i));
  }
}

void EvaluateFluxes(FluxGroup *g, StateTable table, PetscInt n)
{
  ClipFields(g, table, n);
  EvaluateTerms(g, &g->flux, table, n, table, g->row.flux);
  MultiplyByArea(g, table, n, g->row.flux);
}

void VaryFluxes(FluxGroup *g, StateTable table, PetscInt n, const PetscReal dinput[])
{
  VaryTerms(g, &g->flux, table, n, dinput, table, g->row.flux_change);
  MultiplyByArea(g, table, n, g->row.flux_change);
}

/* Makes a[k][column] the largest of the rows from k to before `rows`. The matrix has `width` columns. */
static void Pivot(int k, int rows, int column, int width, Real a[])
{
  for (int i = k + 1; i < rows; i++) {
    const Mask larger = Abs(a[i * width + column]) > Abs(a[k * width + column]);

    for (int j = 0; j < width; j++) {
      const Real kept = a[k * width + j];

      a[k * width + j] = Select(larger, a[i * width + j], kept);
      a[i * width + j] = Select(larger, kept, a[i * width + j]);
    }
  }
}

/* Clears a column, but for row k. */
static void Eliminate(int k, int rows, int column, int width, Real a[])
{
  for (int i = 0; i < rows; i++) {
    const Real factor = i == k ? Splat(0) : a[i * width + column] / a[k * width + column];

    for (int j = 0; j < width; j++)
      a[i * width + j] -= Select((factor == 0) | (a[k * width + j] == 0), Splat(0), factor * a[k * width + j]);
  }
}

/* With the algebraic fields eliminated, stores M = dm/dx and gives M^-1 df/dx. */
static void Condense(const FluxGroup *g, int i, StateTable table, Real speed[])
{
  const int m = g->members, a = g->algebraic, width = m + a;
  Real      all[g->equations * width], pair[m * 2 * m];

  for (int k = 0; k < g->equations * width; k++) all[k] = Load(g->matrix + k * GROUP_CHUNK + i);
  for (int k = 0; k < a; k++) {
    Pivot(k, a, m + k, width, all);
    Eliminate(k, g->equations, m + k, width, all);
  }
  for (int r = 0; r < m; r++)
    for (int c = 0; c < m; c++) {
      pair[2 * m * r + c]     = all[(a + r) * width + c];
      pair[2 * m * r + m + c] = all[(width + r) * width + c];
      Store(TableRow(table, g->row.storage + r * m + c) + i, Finite(pair[2 * m * r + c]));
    }
  for (int k = 0; k < m && m > 1; k++) {
    Pivot(k, m, k, 2 * m, pair);
    Eliminate(k, m, k, 2 * m, pair);
  }
  for (int r = 0; r < m; r++)
    for (int c = 0; c < m; c++) speed[r * m + c] = pair[2 * m * r + m + c] / pair[2 * m * r + r];
}

/* The matrix whose eigenvalues are the speeds, in the columns from i on of the last chunk. */
INLINE void LoadSpeedMatrix(const FluxGroup *g, int m, int i, StateTable table, Real a[])
{
  if (g->stores) Condense(g, i, table, a);
  else
    for (int k = 0; k < m * m; k++) a[k] = Load(g->matrix + k * GROUP_CHUNK + i);
}

/* Takes the mean of its eigenvalues from a matrix. */
INLINE Real Centre(int m, Real a[])
{
  Real mean = a[0];

  for (int k = 1; k < m; k++) mean += a[k * m + k];
  mean *= 1.0 / m;
  for (int k = 0; k < m; k++) a[k * m + k] -= mean;
  return mean;
}

/* The trace of a b. */
INLINE Real TraceOf(int m, const Real a[], const Real b[])
{
  Real sum = {0};

  for (int r = 0; r < m; r++)
    for (int c = 0; c < m; c++) sum = Fma(a[r * m + c], b[c * m + r], sum);
  return sum;
}

INLINE Real Sqrt(Real v)
{
  for (int l = 0; l < LANES; l++) v[l] = __builtin_sqrt(v[l]);
  return v;
}

/* Real eigenvalues lie within sqrt(m - 1) standard deviations of their mean (Laguerre and Samuelson), which is exact
   for two. Both follow from traces, so that units do not matter. For three, with the centred polynomial x^3 - p x - q,
   a step of Newton's method from +-sqrt(p) stays outside the roots too, and is exact for u - c, u and u + c. */
INLINE void BoundSpeeds(int m, Real a[], Real *slow, Real *fast)
{
  const Real mean = Centre(m, a), squares = Abs(TraceOf(m, a, a));
  Real       below = m > 1 ? Sqrt(squares * ((m - 1.0) / m)) : Splat(0), above = below;

  if (m == 3) {
    const Real q =
        a[0] * (a[4] * a[8] - a[5] * a[7]) - a[1] * (a[3] * a[8] - a[5] * a[6]) + a[2] * (a[3] * a[7] - a[4] * a[6]);
    const Real root = sqrt(0.75) * below, step = Finite(q / squares);

    below = Min(below, Max(root - step, 0.5 * below));
    above = Min(above, Max(root + step, 0.5 * above));
  }
  *slow = Finite(mean - below);
  *fast = Finite(mean + above);
}

INLINE void StoreSpeeds(const FluxGroup *g, int m, bool stores, StateTable table, int n)
{
  double       *slow = TableRow(table, g->row.slow), *fast = TableRow(table, g->row.fast);
  const double *matrix = g->matrix;

  for (int i = 0; i < n; i += LANES) {
    Real a[m * m], low, high;

    if (stores) Condense(g, i, table, a);
    for (int k = 0; !stores && k < m * m; k++) a[k] = Load(matrix + k * GROUP_CHUNK + i);
    BoundSpeeds(m, a, &low, &high);
    Store(slow + i, low);
    Store(fast + i, high);
  }
}

static void TakeTypedSpeed(const FluxGroup *g, StateTable table, int n)
{
  double *slow = TableRow(table, g->row.slow), *fast = TableRow(table, g->row.fast);

  (void)ExpressionEvaluate(g->wave_speed, n, g->shocks->variable, fast);
  for (int i = 0; i < n; i += LANES) {
    Store(fast + i, Abs(Finite(Load(fast + i))));
    Store(slow + i, -Load(fast + i));
  }
}

void EvaluateWaves(FluxGroup *g, StateTable table, PetscInt n)
{
  ClipFields(g, table, n);
  for (PetscInt start = 0; start < n; start += GROUP_CHUNK) {
    const StateTable chunk = TableFrom(table, start);
    const int        count = (int)Padded(PetscMin(n - start, GROUP_CHUNK));

    Bind(g, chunk);
    for (int k = 0; k < g->members; k++) g->result[k] = TableRow(chunk, g->row.flux + k);
    BatchEvaluate(g->waves, count, g->shocks->variable, g->result);
    if (g->stores || g->members > 3) StoreSpeeds(g, g->members, g->stores, chunk, count);
    else if (g->members == 1) StoreSpeeds(g, 1, false, chunk, count);
    else if (g->members == 2) StoreSpeeds(g, 2, false, chunk, count);
    else StoreSpeeds(g, 3, false, chunk, count);
    if (g->wave_speed) TakeTypedSpeed(g, chunk, count);
  }
  MultiplyByArea(g, table, n, g->row.flux);
}

INLINE void Multiply(int m, const Real a[], const Real b[], Real product[])
{
  for (int k = 0; k < m * m; k++) {
    product[k] = Splat(0);
    for (int l = 0; l < m; l++) product[k] = Fma(a[k / m * m + l], b[l * m + k % m], product[k]);
  }
}

/* Real numbers have no higher power sum than their squares allow. That fails where those cancel, as for roots of 1. */
INLINE Mask HasHigherPowers(int m, const Real a[], Real mean)
{
  Real       size[m * m], power[2][m * m], next[m * m], most = Abs(TraceOf(m, a, a)), shift = mean * mean;
  const Real root  = Sqrt(most);
  Mask       found = {0};

  for (int k = 0; k < m * m; k++) power[0][k] = a[k], power[1][k] = size[k] = Abs(a[k]);
  for (int degree = 3; degree <= PetscMin(m, MAX_DISTINCT); degree++) {
    for (int s = 0; s < 2; s++) {
      Multiply(m, s ? size : a, power[s], next);
      memcpy(power[s], next, sizeof(next));
    }
    most *= root, shift *= Abs(mean);
    found |= Abs(TraceOf(m, a, power[0])) > most + ELLIPTIC * (most + shift + TraceOf(m, size, power[1]));
  }
  return found;
}

/* The eigenvalues are real if no polynomial in the matrix has a square of negative trace (Hermite). This takes the
   orthogonal ones, by their recurrence, until one vanishes. */
INLINE Mask HasComplexSpeeds(int m, Real a[])
{
  const Real mean = Centre(m, a);
  Real       before[m * m], now[m * m], next[m * m], size = mean * mean, norm = Splat(m);
  Mask       alive = size >= 0, found = HasHigherPowers(m, a, mean);

  for (int k = 0; k < m * m; k++) size += Abs(a[k] * a[k % m * m + k / m]);
  size = 1 / Sqrt(size);
  for (int k = 0; k < m * m; k++) now[k] = a[k] *= size, before[k] = Splat(k % (m + 1) == 0);
  for (int degree = 1;; degree++) {
    const Real square = TraceOf(m, now, now);

    found |= alive & (square < -ELLIPTIC);
    alive &= square > ELLIPTIC;
    if (degree + 1 == PetscMin(m, MAX_DISTINCT)) return found;
    Multiply(m, a, now, next);

    const Real alpha = TraceOf(m, next, now) / square, beta = square / norm;

    for (int k = 0; k < m * m; k++) {
      next[k] -= alpha * now[k] + beta * before[k];
      before[k] = now[k];
      now[k]    = next[k];
    }
    norm = square;
  }
}

static void NoteComplexSpeeds(const FluxGroup *g, StateTable table, PetscInt i)
{
  Shocks   *s          = g->shocks;
  const int dimensions = s->patch->grid->dimensions;
  char      values[160];
  int       n = 0;

  for (int k = 0; k < dimensions + g->members && n < (int)sizeof(values); k++) {
    static const char *const axes[] = {"z", "z1", "z2", "z3"};
    const int                field  = k - dimensions;
    const char              *name = field < 0 ? axes[k + (dimensions > 1)] : PatchField(s->patch, g->slot[field])->name;

    n += snprintf(values + n, sizeof(values) - (size_t)n, ", %s = %g", name,
                  TableRow(table, field < 0 ? g->row.z + k : field)[i]);
  }
  s->hyperbolic = Fail(&s->failure, "t = %g%s", s->t, values);
}

void CheckHyperbolic(FluxGroup *g, StateTable table, PetscInt n)
{
  const int m = g->members;

  EvaluateWaves(g, table, n);
  for (int i = 0; i < n; i += LANES) {
    Real a[m * m];

    LoadSpeedMatrix(g, m, i, table, a);

    const Mask found = m == 2 ? HasComplexSpeeds(2, a) : m == 3 ? HasComplexSpeeds(3, a) : HasComplexSpeeds(m, a);

    for (int l = 0; l < LANES && i + l < n; l++)
      if (found[l] && g->shocks->hyperbolic) NoteComplexSpeeds(g, table, i + l);
  }
}

/* A wave that changes field j by its range changes field i by about A_ij/speed times as much. A tenth of that keeps a
   field that is 0 but for rounding, as the momentum at rest, from being taken for rough. */
void TARGETED(GroupScale)(FluxGroup *g)
{
  Shocks   *s = g->shocks;
  const int m = g->members;
  Real      a[m * m];

  for (int k = 0; k < g->fields; k++)
    Store(TableRow(g->cells, k), Splat((s->extreme[g->slot[k]][1] - s->extreme[g->slot[k]][0]) / 2));
  for (int d = 0; d < s->patch->grid->dimensions; d++)
    Store(TableRow(g->cells, g->row.z + d), Splat(s->patch->grid->length[d] / 2));
  EvaluateWaves(g, g->cells, 1);
  LoadSpeedMatrix(g, m, 0, g->cells, a);

  const double speed = fmax(-*TableRow(g->cells, g->row.slow), *TableRow(g->cells, g->row.fast));

  for (int i = 0; i < m; i++)
    for (int j = 0; j < m; j++) {
      const double scale = 0.1 * fabs(a[i * m + j][0]) / speed * FieldRange(s, g->slot[j]);

      if (a[j * m + i][0] != 0 && scale < INFINITY) s->scale[g->slot[i]] = fmax(s->scale[g->slot[i]], scale);
    }
}

/* m_R - m_L of member k. A storage is differenced along x, so that its own jumps in z do not count. */
INLINE Real StoredJump(const FluxGroup *g, StateTable left, StateTable right, int x, int k)
{
  Real jump = {0};

  for (int j = 0, row = g->row.storage + k * g->members; j < g->members; j++, row++)
    jump += 0.5 * (Load(TableRow(left, row)) + Load(TableRow(right, row))) *
            (Load(TableRow(right, x + j)) - Load(TableRow(left, x + j)));
  return jump;
}

/* It starts from the upwind flux, so that equal states and waves that all go one way give that exactly. */
INLINE void SolveColumns(const FluxGroup *g, int m, bool stores, StateTable left, StateTable right, PetscInt n,
                         bool change, StateTable fluxes)
{
  const int       x = change ? g->row.change : 0, f = change ? g->row.flux_change : g->row.flux;
  const TableRows row  = g->row;
  const bool      area = g->shocks->patch->region->area != NULL;

  for (PetscInt i = 0; i < n; i += LANES) {
    const StateTable L = TableFrom(left, i), R = TableFrom(right, i);
    const Real       ahead = Max(Max(Load(TableRow(L, row.fast)), Load(TableRow(R, row.fast))), Splat(0));
    const Real       back  = Max(-Min(Load(TableRow(L, row.slow)), Load(TableRow(R, row.slow))), Splat(0));
    const Real       speed = Max(ahead, back), share = Select(speed > 0, Min(ahead, back) / (ahead + back), Splat(0.5));
    Real             viscosity = share * speed;

    if (area) viscosity *= Min(Load(TableRow(L, row.area)), Load(TableRow(R, row.area)));
    for (int k = 0; k < m; k++) {
      const Real f_L = Load(TableRow(L, f + k)), f_R = Load(TableRow(R, f + k));
      const Real mixed = Select(back > ahead, f_R + share * (f_L - f_R), f_L + share * (f_R - f_L));
      const Real jump  = stores ? StoredJump(g, L, R, x, k) : Load(TableRow(R, x + k)) - Load(TableRow(L, x + k));

      Store(TableRow(fluxes, k) + i, mixed - viscosity * jump);
    }
    Store(TableRow(fluxes, m) + i, speed);
  }
}

void SolveRiemann(const FluxGroup *g, StateTable left, StateTable right, PetscInt n, bool change, StateTable fluxes)
{
  if (g->stores || g->members > 3) SolveColumns(g, g->members, g->stores, left, right, n, change, fluxes);
  else if (g->members == 1) SolveColumns(g, 1, false, left, right, n, change, fluxes);
  else if (g->members == 2) SolveColumns(g, 2, false, left, right, n, change, fluxes);
  else SolveColumns(g, 3, false, left, right, n, change, fluxes);
}

void TARGETED(WidenExtremes)(PetscInt n, const PetscReal x[], PetscReal extreme[2])
{
  Real     least[2] = {Splat(x[0]), Splat(x[0])}, largest[2] = {least[0], least[0]};
  PetscInt i = 0;

  for (; i + 2 * LANES <= n; i += 2 * LANES)
    for (int k = 0; k < 2; k++) {
      least[k]   = Min(Load(x + i + k * LANES), least[k]);
      largest[k] = Max(Load(x + i + k * LANES), largest[k]);
    }
  least[0]   = Min(least[0], least[1]);
  largest[0] = Max(largest[0], largest[1]);
  for (int l = 0; l < LANES; l++) {
    extreme[0] = PetscMax(extreme[0], -least[0][l]);
    extreme[1] = PetscMax(extreme[1], largest[0][l]);
  }
  for (; i < n; i++) {
    extreme[0] = PetscMax(extreme[0], -x[i]);
    extreme[1] = PetscMax(extreme[1], x[i]);
  }
}
