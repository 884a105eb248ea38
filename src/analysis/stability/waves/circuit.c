#include "circuit.h"

/* One region's part of the unknowns: for each piece between two cuts, the waves that move, family by family. */
typedef struct {
  const Rays *rays;
  PetscInt    first, moving, pieces;
  PetscInt    rank[LYAP_MAX_FIELDS]; /* of each wave among those that move, or -1 */
  PetscReal  *cut;                   /* pieces + 1 places, from 0 to the length */
} Route;

/* A linear form in (u, v) is a row of `width` numbers. */
typedef struct {
  const Plant *plant;
  PetscReal    t;
  Circuit     *circuit;
  Route       *route;
  PetscInt     width;
  PetscReal   *slopes;
} Wiring;

static PetscErrorCode PlanRoute(const Flowsheet *sheet, PetscInt region, const Rays *rays, PetscInt first, Route *route)
{
  PetscInt cuts = 2;

  PetscFunctionBegin;
  *route = (Route){.rays = rays, .first = first};
  for (const Family *family = rays->family; family < rays->family + rays->families; family++)
    for (PetscInt k = 0; k < family->count; k++) route->rank[family->wave[k]] = family->sign ? route->moving++ : -1;
  PetscCall(PetscCalloc1(sheet->readings + 2, &route->cut));
  route->cut[1] = sheet->region[region].length[0];
  for (const Reading *reading = sheet->reading; reading < sheet->reading + sheet->readings; reading++)
    if (reading->kind == READING_POINT && reading->feeds && reading->region == region)
      route->cut[cuts++] = reading->z[0];
  PetscCall(PetscSortRemoveDupsReal(&cuts, route->cut));
  route->pieces = cuts - 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt Departure(const Route *route, PetscInt piece, PetscInt wave)
{
  return route->first + piece * route->moving + route->rank[wave];
}

/* Adds factor times one of the symbol's fields at a cut, as a sum of the waves there. */
static void AddField(const Wiring *a, const Route *route, PetscInt cut, PetscInt field, PetscReal factor,
                     PetscReal row[])
{
  const Rays    *rays = route->rays;
  const PetscInt n = rays->n, p = route->moving ? RaysLocate(rays, route->cut[cut]) : 0;

  for (PetscInt k = 0; k < n * n; k++) {
    const PetscInt wave = k % n, upstream = rays->speed[wave] > 0 ? cut - 1 : cut;

    if (rays->field[k / n] != field || route->rank[wave] < 0) continue;
    if (upstream >= 0 && upstream < route->pieces)
      row[a->circuit->size + Departure(route, upstream, wave)] += factor * rays->R[p * n * n + k];
    else row[Departure(route, cut ? cut - 1 : 0, wave)] += factor * rays->R[p * n * n + k];
  }
}

/* The same for any field of the region, by its slot. */
static void AddSlot(const Wiring *a, const Route *route, PetscInt cut, PetscInt slot, PetscReal factor, PetscReal row[])
{
  const Symbol *s = route->rays->symbol;

  for (PetscInt j = 0; j < s->n && route->moving; j++)
    AddField(a, route, cut, j, factor * s->at[RaysLocate(route->rays, route->cut[cut])].lift[slot * s->n + j], row);
}

static void AddSignal(const Wiring *a, PetscInt signal, PetscReal factor, PetscReal row[])
{
  const Flowsheet *sheet = a->plant->sheet;
  const PetscInt  *sources;
  const PetscInt   count = FlowsheetSources(sheet, signal, &sources);

  FlowsheetDifferentiate(sheet, signal, a->t, a->plant->signal, a->slopes);
  for (PetscInt k = 0; k < count; k++) {
    const Reading *reading = &sheet->reading[sources[k]];
    PetscInt       cut     = 0;

    if (reading->kind == READING_STATE)
      row[a->circuit->waves + reading->unknown - sheet->fields] += factor * a->slopes[k];
    if (reading->kind != READING_POINT || !reading->feeds) continue;
    while (a->route[reading->region].cut[cut] < reading->z[0]) cut++;
    AddSlot(a, &a->route[reading->region], cut, sheet->unknown[reading->unknown].slot, factor * a->slopes[k], row);
  }
}

/* Adds factor times the change of a formula on an end. */
static PetscErrorCode AddFormula(const Wiring *a, const Route *route, int side, Expression formula, PetscReal factor,
                                 PetscReal row[])
{
  const Symbol  *s     = route->rays->symbol;
  const PetscInt point = side * (s->points - 1);
  PetscReal      slope;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < s->region->fields; f++) {
    PetscCall(SymbolDifferentiate(s, formula, VARIABLE_FIELD + f, point, &slope));
    AddSlot(a, route, side * route->pieces, f, factor * slope, row);
  }
  for (PetscInt k = 0; k < s->region->inputs; k++) {
    PetscCall(SymbolDifferentiate(s, formula, VARIABLE_INPUT + k, point, &slope));
    if (slope != 0) AddSignal(a, s->region->input[k], factor * slope, row);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds factor times the flux that an end asks of a field, less the flux that the field has there. */
static PetscErrorCode AddMismatch(const Wiring *a, const Route *route, int side, PetscInt i, PetscReal factor,
                                  PetscReal row[])
{
  const Symbol      *s      = route->rays->symbol;
  const PointSymbol *at     = &s->at[side * (s->points - 1)];
  const Expression   influx = SymbolField(s, i)->influx[0][side];

  PetscFunctionBegin;
  if (influx) PetscCall(AddFormula(a, route, side, influx, side ? -factor : factor, row));
  for (PetscInt j = 0; j < s->n; j++) {
    const Unknown  *field  = SymbolField(s, j);
    const PetscReal weight = factor * SymbolSpeed(s, at, 0, i, j);
    const PetscBool open   = field->flux[0] && !field->value[0][side] && !field->inflow;

    if (weight == 0 || (open && !influx)) continue;
    AddField(a, route, side * route->pieces, j, -weight, row);
    if (!influx)
      PetscCall(AddFormula(a, route, side, field->value[0][side] ? field->value[0][side] : field->inflow, weight, row));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An upwind flux makes the mismatch vanish in the waves that enter. */
static PetscErrorCode SetEnd(const Wiring *a, const Route *route, int side, PetscInt wave, PetscReal row[])
{
  const Rays      *rays = route->rays;
  const PetscReal *L    = rays->L + (side * (rays->symbol->points - 1) * rays->n + wave) * rays->n;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rays->n; i++)
    if (L[i] != 0) PetscCall(AddMismatch(a, route, side, rays->field[i], L[i], row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The equations of a family that sets out on a piece, and its way along it. */
static PetscErrorCode SetPiece(const Wiring *a, const Route *route, const Family *family, PetscInt piece)
{
  const Symbol  *s       = route->rays->symbol;
  Circuit       *circuit = a->circuit;
  const int      side    = family->sign < 0;
  const PetscInt m = family->count, first = Departure(route, piece, family->wave[0]),
                 before  = (piece - family->sign + route->pieces) % route->pieces;
  const PetscBool at_end = piece == side * (route->pieces - 1);
  PetscReal       T[LYAP_MAX_FIELDS * LYAP_MAX_FIELDS], P[LYAP_MAX_FIELDS * LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  PetscCall(RaysFollow(route->rays, family, route->cut[piece], route->cut[piece + 1], &circuit->transit[first], T));
  if (at_end && s->region->periodic[0])
    RaysCross(route->rays, family, !side * (s->points - 1), side * (s->points - 1), P);
  else DenseIdentity(m, P);
  for (PetscInt i = 0; i < m; i++) {
    PetscReal *row = circuit->PQ + (first + i) * a->width;

    circuit->transit[first + i] = circuit->transit[first];
    PetscCall(PetscArraycpy(circuit->T + (first + i) * circuit->waves + first, T + i * m, m));
    if (at_end && !s->region->periodic[0]) PetscCall(SetEnd(a, route, side, family->wave[i], row));
    else {
      row[first + i] = -1;
      PetscCall(PetscArraycpy(row + circuit->size + Departure(route, before, family->wave[0]), P + i * m, m));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CircuitCreate(const Plant *plant, PetscReal t, const Rays rays[], Circuit *circuit)
{
  const Flowsheet *sheet = plant->sheet;
  Wiring           a     = {.plant = plant, .t = t, .circuit = circuit};
  PetscInt         waves = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(sheet->regions, &a.route, sheet->readings, &a.slopes));
  for (PetscInt r = 0; r < sheet->regions; r++) {
    PetscCall(PlanRoute(sheet, r, &rays[r], waves, &a.route[r]));
    waves += a.route[r].pieces * a.route[r].moving;
  }
  *circuit = (Circuit){.waves = waves, .size = waves + sheet->states, .echoes.n = waves};
  a.width  = circuit->size + waves;
  PetscCall(PetscCalloc5(circuit->size * a.width, &circuit->PQ, waves * waves, &circuit->T, waves, &circuit->transit,
                         waves * waves, &circuit->echoes.G, waves, &circuit->echoes.transit));
  for (PetscInt r = 0; r < sheet->regions; r++)
    for (const Family *family = rays[r].family; family < rays[r].family + rays[r].families; family++)
      for (PetscInt piece = 0; piece < a.route[r].pieces && family->sign; piece++)
        PetscCall(SetPiece(&a, &a.route[r], family, piece));
  for (PetscInt k = 0; k < sheet->states; k++)
    AddSignal(&a, sheet->unknown[sheet->fields + k].rate, -1, circuit->PQ + (waves + k) * a.width);
  for (PetscInt r = 0; r < sheet->regions; r++) PetscCall(PetscFree(a.route[r].cut));
  PetscCall(PetscFree2(a.route, a.slopes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CircuitDestroy(Circuit *circuit)
{
  PetscFunctionBegin;
  PetscCall(PetscFree5(circuit->PQ, circuit->T, circuit->transit, circuit->echoes.G, circuit->echoes.transit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CircuitSetEchoes(Circuit *circuit, PetscReal frequency, PetscReal margin)
{
  const PetscInt w = circuit->waves, n = isfinite(frequency) ? circuit->size : w, width = circuit->size + w;
  PetscReal     *P, *G;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(4 * n * n, &P, 2 * n * w, &G));
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt j = 0; j < n; j++)
      DenseEmbed(n, n, i, j, CMPLX(circuit->PQ[i * width + j], i == j && i >= w ? frequency : 0), P);
    DenseMultiply(1, w, w, circuit->PQ + i * width + circuit->size, circuit->T, G + i * w);
  }
  PetscCall(DenseSolve(2 * n, P, w, G));
  for (PetscInt k = 0; k < w * w; k++) circuit->echoes.G[k] = -CMPLX(G[k], G[n * w + k]);
  for (PetscInt j = 0; j < w; j++)
    circuit->echoes.transit[j] = (Transit){circuit->transit[j].delay, circuit->transit[j].gain + margin};
  PetscCall(PetscFree2(P, G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CircuitGetPoles(const Circuit *circuit, double complex poles[])
{
  const PetscInt w = circuit->waves, n = circuit->size - w;
  PetscReal     *A;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n * n, &A));
  for (PetscInt k = 0; k < n * n; k++) A[k] = -circuit->PQ[(w + k / n) * (circuit->size + w) + w + k % n];
  PetscCall(DenseEigenvalues(n, A, poles, NULL));
  PetscCall(PetscFree(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
