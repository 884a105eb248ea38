/* The unknowns are the fields in each cell of a first-order grid, and then their values beyond each end, which have no
   time derivative. So -(A + sigma) is a band with a border. It is an M-matrix, and the comparison system decays faster
   than sigma, exactly if elimination without pivoting meets only positive pivots. */
#include "positive.h"

/* A row's entries are Band(i)[j] for j < inner, and Border(i)[j - inner] for the rest. */
static PetscReal *Band(const Positive *c, PetscReal *matrix, PetscInt i)
{
  if (i < c->inner) return matrix + (2 * i + 1) * c->fields;
  return matrix + c->inner * (2 * c->fields + 1) + (i - c->inner) * c->inner;
}

static PetscReal *Border(const Positive *c, PetscReal *matrix, PetscInt i)
{
  return matrix + c->inner * (4 * c->fields + 1) + i * 2 * c->fields;
}

static PetscReal *Entry(const Positive *c, PetscReal *matrix, PetscInt i, PetscInt j)
{
  return j < c->inner ? &Band(c, matrix, i)[j] : &Border(c, matrix, i)[j - c->inner];
}

/* The row after j in which column k has an entry. */
static PetscInt Next(const Positive *c, PetscInt k, PetscInt j)
{
  return j == k + c->fields && j < c->inner ? c->inner : j + 1;
}

static void Add(Positive *c, PetscInt i, PetscInt j, PetscReal value)
{
  *Entry(c, c->A, i, j) += value;
}

/* Unknown i tends to unknown j at a rate. */
static void Relax(Positive *c, PetscInt i, PetscInt j, PetscReal rate)
{
  Add(c, i, j, rate), Add(c, i, i, -rate);
}

static void AddTransport(Positive *c, PetscInt i)
{
  const LineModel *line = c->line;

  for (PetscInt face = 0; face <= c->cells; face++) {
    const PetscReal speed = ValueAt(&line->face_speed[i], face).high, rate = fabs(speed) / ModelWidth(line);
    const PetscInt  up = PositiveUnknown(c, face - (speed > 0), i), down = PositiveUnknown(c, face - !(speed > 0), i);
    PetscReal       mixing = PositiveMixing(c, i);
    /* Where advection dominates, the weights for a given flux serve a given value too, and are smoother. */
    const PetscBool diffusive = rate * (PetscReal)c->cells < 15 * mixing;

    if (!line->grid.periodic && (face == 0 || face == c->cells))
      mixing *= line->equation->field[i].dirichlet && LineEnters(line, i, face > 0) && diffusive ? 2 : 0;
    if (down < c->inner) Relax(c, down, up, mixing), Add(c, down, up, rate);
    if (up < c->inner) Relax(c, up, down, mixing);
    if (line->equation->conservative && up < c->inner) Add(c, up, up, -rate);
    if (!line->equation->conservative && down < c->inner) Add(c, down, down, -rate);
  }
}

/* A cell takes the worst of its neighbours' slopes too, in case one jumps between them. */
static void AddReactions(Positive *c, PetscInt i)
{
  for (PetscInt cell = 0; cell < c->cells; cell++)
    for (PetscInt j = 0; j < c->fields; j++) {
      LyapRange slope = RangeEmpty();

      for (PetscInt k = PetscMax(cell - 1, 0); k <= PetscMin(cell + 1, c->cells - 1); k++) {
        const LyapRange near = ValueAt(&c->line->reaction[i][j], k);

        RangeCover(&slope, near.low), RangeCover(&slope, near.high);
      }
      Add(c, PositiveUnknown(c, cell, i), PositiveUnknown(c, cell, j), i == j ? slope.high : RangeMagnitude(slope));
    }
}

/* The row of a value beyond an end is scaled by the flow through that end, so that its l continues that of the cells.
 */
static void AddEnd(Positive *c, PetscInt i, int side)
{
  const LineModel *line  = c->line;
  const PetscInt   end   = PositiveUnknown(c, side ? c->cells : -1, i),
                 near    = PositiveUnknown(c, side ? c->cells - 1 : 0, i);
  const PetscReal width  = ModelWidth(line);
  const PetscReal strict = 1 + 1e-6; /* leaves the ends a margin over rounding */
  PetscReal       rate   = *Entry(c, c->A, near, end);

  if (line->grid.periodic) Relax(c, end, PositiveUnknown(c, side ? 0 : c->cells - 1, i), rate);
  else if (!LineEnters(line, i, side)) Relax(c, end, near, rate = fabs(line->end_speed[i][side]) / width);
  else Add(c, end, end, -rate);
  if (rate == 0) Add(c, end, end, -1);
  for (PetscInt j = 0; line->fed_back[i][side] && j < c->fields; j++) {
    const int      leaves = LineOutletSide(line, j);
    const PetscInt beyond = line->end_speed[j][leaves] != 0 && !LineEnters(line, j, leaves);

    Add(c, end, PositiveUnknown(c, leaves ? c->cells - 1 + beyond : -beyond, j),
        strict * rate * RangeMagnitude(line->gain[i][side][j]));
    for (PetscInt cell = 0; cell < c->cells; cell++)
      Add(c, end, PositiveUnknown(c, cell, j), rate * width * RangeMagnitude(LineKernel(line, i, side, j, cell)));
  }
}

PetscBool PositiveFactor(Positive *c, PetscReal sigma)
{
  for (size_t k = 0; k < c->stored; k++) c->LU[k] = -c->A[k];
  for (PetscInt k = 0; k < c->inner; k++) Band(c, c->LU, k)[k] -= sigma + c->slack[k];
  for (PetscInt k = 0; k < c->total; k++) {
    const PetscReal  pivot = *Entry(c, c->LU, k, k);
    const PetscReal *band = Band(c, c->LU, k), *border = Border(c, c->LU, k);
    const PetscInt   last = PetscMin(k + c->fields, c->inner - 1);

    if (!(pivot > 0 && isfinite(pivot))) return PETSC_FALSE;
    for (PetscInt i = Next(c, k, k); i < c->total; i = Next(c, k, i)) {
      PetscReal *factor = Entry(c, c->LU, i, k), *to_band = Band(c, c->LU, i), *to_border = Border(c, c->LU, i), m;

      if (*factor == 0) continue;
      m = *factor /= pivot;
      for (PetscInt j = k + 1; j <= last; j++) to_band[j] -= m * band[j];
      for (PetscInt j = PetscMax(k + 1 - c->inner, 0); j < 2 * c->fields; j++) to_border[j] -= m * border[j];
    }
  }
  return PETSC_TRUE;
}

/* y += sign M x, or M' x, for the entries of row i of M in the columns from `begin` to before `end`. */
static inline void AddRow(const Positive *c, PetscReal *matrix, PetscInt i, PetscInt begin, PetscInt end,
                          PetscBool transposed, int sign, const PetscReal x[], PetscReal y[])
{
  const PetscReal *part[2] = {Band(c, matrix, i), Border(c, matrix, i) - c->inner};
  const PetscInt   from[2] = {PetscMax(begin, i < c->inner ? i - c->fields : 0), PetscMax(begin, c->inner)};
  const PetscInt   to[2]   = {PetscMin(end, PetscMin(i + c->fields + 1, c->inner)), end};
  const PetscReal  factor  = sign * x[i];
  PetscReal        sum     = 0;

  for (int k = 0; k < 2; k++) {
    if (transposed)
      for (PetscInt j = from[k]; j < to[k]; j++) y[j] += factor * part[k][j];
    else
      for (PetscInt j = from[k]; j < to[k]; j++) sum += part[k][j] * x[j];
  }
  if (!transposed) y[i] += sign * sum;
}

void PositiveDominate(const Positive *c, PetscReal sigma, PetscBool transposed, const PetscReal floor[], PetscReal x[])
{
  const PetscInt n = c->total;
  PetscReal     *y = x + n;

  for (PetscInt i = 0; i < n; i++) {
    x[i] = i < c->fields ? floor[i] : x[i - c->fields];
    y[i] = i < c->inner ? (sigma + c->slack[i]) * x[i] : 0;
  }
  for (PetscInt i = 0; i < n; i++) AddRow(c, c->A, i, 0, n, transposed, 1, x, y);
  for (PetscInt i = 0; i < n; i++) y[i] = PetscMax(y[i], 0);
  if (transposed) {
    for (PetscInt i = 0; i < n; i++)
      y[i] /= *Entry(c, c->LU, i, i), AddRow(c, c->LU, i, i + 1, n, PETSC_TRUE, -1, y, y);
    for (PetscInt i = n - 1; i >= 0; i--) AddRow(c, c->LU, i, 0, i, PETSC_TRUE, -1, y, y);
  } else {
    for (PetscInt i = 0; i < n; i++) AddRow(c, c->LU, i, 0, i, PETSC_FALSE, -1, y, y);
    for (PetscInt i = n - 1; i >= 0; i--)
      AddRow(c, c->LU, i, i + 1, n, PETSC_FALSE, -1, y, y), y[i] /= *Entry(c, c->LU, i, i);
  }
  for (PetscInt i = 0; i < n; i++) x[i] += y[i];
}

PetscReal PositiveRateLimit(const Positive *c)
{
  PetscReal limit = INFINITY;

  for (PetscInt k = 0; k < c->inner; k++) limit = PetscMin(limit, -Band(c, c->A, k)[k]);
  return limit;
}

PetscErrorCode PositiveCreate(const LineModel *model, Positive *c)
{
  const PetscInt fields = model->equation->fields, cells = model->grid.elements[0];

  PetscFunctionBegin;
  *c        = (Positive){model, fields, cells, .inner = cells * fields, .total = (cells + 2) * fields};
  c->stored = (size_t)c->inner * (size_t)(4 * fields + 1) + (size_t)c->total * (size_t)(2 * fields);
  PetscCall(PetscCalloc3(c->stored, &c->A, c->stored, &c->LU, c->inner, &c->slack));
  for (PetscInt i = 0; i < fields; i++) {
    AddTransport(c, i);
    AddReactions(c, i);
    for (int side = 0; side < 2; side++) AddEnd(c, i, side);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PositiveDestroy(Positive *c)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(c->A, c->LU, c->slack));
  PetscFunctionReturn(PETSC_SUCCESS);
}
