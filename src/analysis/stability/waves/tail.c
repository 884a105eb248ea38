#include "tail.h"
#include "dispersion.h"
#include "circuit.h"

/* The finer of the two grids on which the rays are traced; it costs no solve. */
#define RAY_ELEMENTS 48
/* Radians of a wave for each point of the grid, up to which its damping is under about 1e-4 for each element at
 * order 8.
 */
#define RESOLVED 0.75

/* The symbols of all regions, and on lines their rays. */
typedef struct {
  const OperatingPoint *point;
  Symbol               *symbol;
  Rays                 *rays;
  RaysKind              kind; /* the worst */
} Optics;

static PetscReal ResolvedWavenumber(const Symbol *symbol, int d)
{
  const Grid *grid = &symbol->part->grid;

  return RESOLVED * grid->order * grid->order / BASIS_MAX / grid->largest[d];
}

/* With `damped`, diffusion acts as on the shortest resolved waves. */
static PetscErrorCode OpticsCreate(const OperatingPoint *point, PetscBool damped, Optics *o)
{
  const Flowsheet *sheet = point->plant->sheet;

  PetscFunctionBegin;
  *o = (Optics){.point = point, .kind = FlowsheetHasOnlyLines(sheet) ? RAYS_TRACED : RAYS_OBSCURE};
  PetscCall(PetscCalloc2(sheet->regions, &o->symbol, sheet->regions, &o->rays));
  PetscCall(PlantRead(point->plant, point->t, point->x, PETSC_FALSE));
  for (PetscInt r = 0; r < sheet->regions; r++) {
    PetscCall(SymbolCreate(point->plant, r, &point->t, point->x, &o->symbol[r]));
    if (!FlowsheetHasOnlyLines(sheet)) continue;
    PetscCall(RaysCreate(&o->symbol[r], damped ? ResolvedWavenumber(&o->symbol[r], 0) : INFINITY, &o->rays[r]));
    o->kind = PetscMax(o->kind, o->rays[r].kind);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpticsDestroy(Optics *o)
{
  PetscFunctionBegin;
  for (PetscInt r = 0; r < o->point->plant->sheet->regions; r++) {
    PetscCall(RaysDestroy(&o->rays[r]));
    PetscCall(SymbolDestroy(&o->symbol[r]));
  }
  PetscCall(PetscFree2(o->symbol, o->rays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a formula on a side passes on what arrives: it names a field, or a signal that reads one at a point. */
static PetscErrorCode Reflects(const Symbol *s, Expression formula, PetscBool *reflects)
{
  const Flowsheet *sheet = s->plant->sheet;
  PetscBool        uses;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < s->region->fields && formula && !*reflects; f++)
    PetscCall(ExpressionUses(formula, VARIABLE_FIELD + f, reflects));
  for (PetscInt k = 0; k < s->region->inputs && formula; k++) {
    const PetscInt *sources;
    const PetscInt  count = FlowsheetSources(sheet, s->region->input[k], &sources);

    PetscCall(ExpressionUses(formula, VARIABLE_INPUT + k, &uses));
    for (PetscInt j = 0; j < count && uses; j++)
      *reflects = *reflects || sheet->reading[sources[j]].kind == READING_POINT;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Facts on the fields that are not smoothed by diffusion at the resolved wavenumber, each true if it is for any. */
enum {
  FACT_REFLECTS, /* a side may amplify it */
  FACT_STAYS,    /* it moves along no direction with one sign, so that not all of it leaves */
  FACT_COUNT
};

static PetscErrorCode LearnOfField(const Symbol *s, PetscInt i, PetscBool facts[])
{
  const Unknown *field = SymbolField(s, i);
  /* Along each direction: whether anywhere it does not go forward, or back, or hardly diffuses. */
  int       anywhere[3][3] = {{0}};
  PetscBool rough = PETSC_FALSE, leaves = PETSC_FALSE;

  PetscFunctionBegin;
  for (int d = 0; d < s->region->dimensions; d++)
    for (const PointSymbol *at = s->at; at < s->at + s->points; at++) {
      const PetscReal c = SymbolSpeed(s, at, d, i, i);

      anywhere[d][0] |= c <= 0;
      anywhere[d][1] |= c >= 0;
      anywhere[d][2] |= at->D[d][i] * PetscSqr(ResolvedWavenumber(s, d)) * s->region->length[d] <= 4 * fabs(c);
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, anywhere, 9, MPI_INT, MPI_LOR, s->plant->comm));
  for (int d = 0; d < s->region->dimensions; d++) {
    rough  = rough || anywhere[d][2];
    leaves = leaves || (!s->region->periodic[d] && !field->flux[d] && !(anywhere[d][0] && anywhere[d][1]));
  }
  if (!rough) PetscFunctionReturn(PETSC_SUCCESS);
  facts[FACT_STAYS] = facts[FACT_STAYS] || !leaves;
  PetscCall(Reflects(s, field->inflow, &facts[FACT_REFLECTS]));
  for (int k = 0; k < 2 * s->region->dimensions; k++) {
    PetscCall(Reflects(s, field->value[k / 2][k % 2], &facts[FACT_REFLECTS]));
    PetscCall(Reflects(s, field->influx[k / 2][k % 2], &facts[FACT_REFLECTS]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Learn(const Optics *o, PetscBool facts[FACT_COUNT], Dispersion *dispersion)
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(facts, FACT_COUNT));
  *dispersion = (Dispersion){-INFINITY, -INFINITY, -INFINITY, -INFINITY};
  for (const Symbol *s = o->symbol; s < o->symbol + o->point->plant->sheet->regions; s++) {
    PetscReal resolved[3];

    for (int d = 0; d < s->region->dimensions; d++) resolved[d] = ResolvedWavenumber(s, d);
    PetscCall(DispersionMeasure(s, resolved, dispersion));
    for (PetscInt i = 0; i < s->n; i++) PetscCall(LearnOfField(s, i, facts));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, dispersion, (int)(sizeof(Dispersion) / sizeof(PetscReal)), MPIU_REAL,
                             MPI_MAX, o->point->plant->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without rays, it is only known that there is no limit where all short waves are smoothed out or leave for good. */
static PetscErrorCode FindLimit(const OperatingPoint *point, TailLimit *limit)
{
  Optics     o;
  Circuit    circuit;
  Dispersion dispersion;
  PetscBool  facts[FACT_COUNT];

  PetscFunctionBegin;
  *limit = (TailLimit){.rate = INFINITY};
  PetscCall(OpticsCreate(point, PETSC_FALSE, &o));
  if (o.kind == RAYS_TRACED) {
    PetscCall(CircuitCreate(point->plant, point->t, o.rays, &circuit));
    PetscCall(CircuitSetEchoes(&circuit, INFINITY, 0));
    PetscCall(EchoesGetRate(&circuit.echoes, &limit->rate, &limit->slack));
    PetscCall(CircuitDestroy(&circuit));
    for (PetscInt r = 0; r < point->plant->sheet->regions; r++)
      if (o.rays[r].growth > limit->rate) *limit = (TailLimit){.rate = o.rays[r].growth, .standing = PETSC_TRUE};
  } else if (o.kind == RAYS_OBSCURE) {
    PetscCall(Learn(&o, facts, &dispersion));
    limit->rate = facts[FACT_STAYS] || facts[FACT_REFLECTS] ? NAN : -INFINITY;
  }
  PetscCall(OpticsDestroy(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error is at worst of first order, from the ends, which take the coefficients of the nearest point. */
PetscErrorCode TailGetLimit(const OperatingPoint *point, TailLimit *limit)
{
  TailLimit found[2];

  PetscFunctionBegin;
  if (!FlowsheetHasOnlyLines(point->plant->sheet)) PetscFunctionReturn(FindLimit(point, limit));
  for (int k = 0; k < 2; k++) {
    OperatingPoint other = {0};

    PetscCall(OperatingPointCreateUniform(point, BASIS_MAX, RAY_ELEMENTS >> k, &other));
    PetscCall(FindLimit(&other, &found[k]));
    PetscCall(OperatingPointDestroy(&other));
  }
  *limit = found[0];
  if (!isfinite(limit->rate)) PetscFunctionReturn(PETSC_SUCCESS);
  limit->error = 2 * fabs(found[0].rate - found[1].rate) + PETSC_SMALL * (fabs(limit->rate) + point->slowest);
  if (!isfinite(limit->error)) limit->rate = NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the echoes fade at all frequencies from this one on: at rising ones until the states cannot follow, at
   their resonances, and in the limit. */
static PetscErrorCode FadeBeyond(Circuit *circuit, PetscReal band, PetscReal coupling, PetscReal margin,
                                 PetscBool *fade)
{
  const PetscInt  states = circuit->size - circuit->waves;
  double complex *poles;
  PetscReal       fastest = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(states, &poles));
  PetscCall(CircuitGetPoles(circuit, poles));
  PetscCall(CircuitSetEchoes(circuit, INFINITY, margin + log1p(coupling / band)));
  PetscCall(EchoesFade(&circuit->echoes, fade));
  for (PetscInt k = 0; k < states && *fade; k++) {
    fastest = fmax(fastest, fmax(cabs(poles[k]), band));
    if (cimag(poles[k]) < band) continue;
    PetscCall(CircuitSetEchoes(circuit, cimag(poles[k]), margin + log1p(coupling / cimag(poles[k]))));
    PetscCall(EchoesFade(&circuit->echoes, fade));
  }
  for (int k = 0; band * pow(PETSC_SQRT2, k) < 8 * fastest && *fade; k++) {
    const PetscReal frequency = band * pow(PETSC_SQRT2, k);
    PetscCall(CircuitSetEchoes(circuit, frequency, margin + log1p(coupling / frequency)));
    PetscCall(EchoesFade(&circuit->echoes, fade));
  }
  PetscCall(PetscFree(poles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The limit says nothing of finite frequencies, so each passage gets the gain that the coupling can add there. */
static PetscErrorCode DoubtRays(const Optics *o, PetscReal radius, const char **doubt)
{
  PetscReal band = radius, coupling = 0, reflection = 0;
  Circuit   circuit;
  PetscBool fade = PETSC_TRUE;

  PetscFunctionBegin;
  for (const Rays *rays = o->rays; rays < o->rays + o->point->plant->sheet->regions; rays++) {
    const PetscReal own = fmin(radius, rays->slowest * ResolvedWavenumber(rays->symbol, 0));

    if (rays->frequency > own / 2) *doubt = "a field oscillates in place faster than the finest grid can carry a wave";
    band       = fmin(band, own);
    coupling   = fmax(coupling, 2 * rays->coupling);
    reflection = fmax(reflection, rays->reflection);
  }
  PetscCall(CircuitCreate(o->point->plant, o->point->t, o->rays, &circuit));
  if (circuit.waves) PetscCall(FadeBeyond(&circuit, band, coupling, 2 * reflection, &fade));
  PetscCall(CircuitDestroy(&circuit));
  if (!fade) *doubt = "waves too short for the finest grid may come back amplified";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without rays, waves that stay must be damped where they are. A side with a flux may amplify them even if it only
   holds a value, so the resolved modes must show that no side takes back half of that damping. */
PetscErrorCode TailDoubt(const OperatingPoint *point, PetscReal radius, PetscReal rightmost, const char **doubt)
{
  Optics     o;
  Dispersion dispersion;
  PetscBool  facts[FACT_COUNT];

  PetscFunctionBegin;
  *doubt = NULL;
  PetscCall(OpticsCreate(point, PETSC_TRUE, &o));
  PetscCall(Learn(&o, facts, &dispersion));
  if (dispersion.hidden > 0) *doubt = "waves too short for the finest grid may grow faster than those that it resolves";
  else if (dispersion.reach > radius && (o.kind != RAYS_TRACED || dispersion.shortest < 0))
    *doubt = "there may be growing modes beyond those that were sought";
  else if (o.kind == RAYS_TRACED) PetscCall(DoubtRays(&o, radius, doubt));
  else if (facts[FACT_REFLECTS] || (facts[FACT_STAYS] && dispersion.unresolved >= 0) ||
           (facts[FACT_STAYS] && point->plant->shocks && rightmost > dispersion.unresolved / 2))
    *doubt = "short waves stay or come back, and cannot be followed in a box, past a jump that reflects, or where a "
             "speed vanishes";
  PetscCall(OpticsDestroy(&o));
  PetscFunctionReturn(PETSC_SUCCESS);
}
