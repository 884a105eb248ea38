/* The time axis is halved again and again, always at the same places, so the breaks do not depend on where a search
   starts, and a restart finds the same. Jumps and kinks are found to rounding. Elsewhere a stretch is halved until no
   operand moves far enough in it to bend its operation (survey.c): with a step of 0.5, exp(-((t-3)/1e-4)^2) gets 85
   breaks, sqrt(t) gets 21, and a sine at most 1024 in a step. */
#include "formula/breaks.h"

#include <float.h>
#include <math.h>

#define LEVELS        60      /* of halving below a step; it matters near t = 0, where numbers are dense */
#define STEP_SURVEYS  2000    /* within one step; after that only switches that show at the ends are sought */
#define TOTAL_SURVEYS 100000  /* in one search; after that it ends at the next multiple of 2^16 steps */
#define MAX_PIECES    4096    /* of one integral */
#define MAX_RULES     1000000 /* Gauss rules in one integral */
#define GAUSS_DEPTH   12
#define SCATTERED     65536 /* samples of what is left after MAX_PIECES */

typedef struct {
  Survey *survey;
  double  after, end, step;
  int     in_step, total; /* surveys made */
  double  found;
  bool    switches_only;
} Search;

static bool Offer(Search *search, double time)
{
  search->found = time;
  return time > search->after;
}

/* Whether there is a break in [a, b] that is later than search->after. The halves that lead up to a switch are not cut
   apart, unless their lengths are what resolves them, as on the way to the cusp of 1/(1e-6 + abs(t)). */
// NOLINTNEXTLINE(misc-no-recursion): bounded by the bits of a double
static bool Halve(Search *search, double a, double b, bool near_switch)
{
  const double middle = a + (b - a) / 2, length = b - a;
  Finding      finding;
  bool         switches, cuts;

  if (b <= search->after || a >= search->end) return false;
  if (search->total++ > TOTAL_SURVEYS && fmod(a, 0x1p16 * search->step) == 0 && Offer(search, a)) return true;
  search->in_step = length >= search->step ? 0 : search->in_step + 1;
  finding         = SurveyStretch(search->survey, a, b, search->step);
  switches        = finding.does_switch || (finding.may_switch && search->in_step < STEP_SURVEYS);
  if (!switches && search->switches_only) return false;
  if (!switches && finding.is_resolved)
    return near_switch && !finding.has_room && length < search->step && (Offer(search, a) || Offer(search, b));
  /* Of two neighbouring numbers the rounder one is taken, so that t > 1 and t >= 1 both break at 1. */
  if (middle == a || middle == b || length <= ldexp(search->step, -LEVELS))
    return finding.does_switch && Offer(search, fmod(a, 2 * length) == 0 ? a : b);
  cuts = !switches && length <= search->step;
  return (cuts && Offer(search, a)) || Halve(search, a, middle, switches) || (cuts && Offer(search, middle)) ||
         Halve(search, middle, b, switches) || (cuts && Offer(search, b));
}

static double Next(Survey *survey, double t, double end, double spacing, bool switches_only)
{
  Search search = {.survey = survey, .end = end, .switches_only = switches_only};
  double a, length;

  if (!(t < end) || !isfinite(t) || !(spacing > 0) || !VariableSetHas(FormulaRoot(survey->formula)->uses, survey->time))
    return end;
  if (survey->formula->count == 2 && FormulaRoot(survey->formula)->table) { /* u(t), whose breaks are known */
    const FormulaTable *table = FormulaRoot(survey->formula)->table;

    return fmin(table->next_corner(table->data, t + 16 * DBL_EPSILON * fabs(t)), end);
  }
  search.step      = ldexp(1, ilogb(fmin(fmax(spacing, fmax(0x1p-48 * fabs(t), 0x1p-900)), 0x1p900)));
  search.after     = t + fmax(16 * DBL_EPSILON * fabs(t), ldexp(search.step, 2 - LEVELS));
  survey->has_ever = false;
  a                = floor(t / search.step) * search.step;
  for (length = search.step; a < end && a + length < INFINITY;) {
    if (Halve(&search, a, a + length, false)) return fmin(search.found, end);
    a += length;
    if (fmod(a, 2 * length) == 0) length *= 2;
  }
  return end;
}

double BreaksNext(Survey *survey, double t, double end, double spacing)
{
  return Next(survey, t, end, spacing, false);
}

double BreaksNextSwitch(Survey *survey, double t, double end, double spacing)
{
  return Next(survey, t, end, spacing, true);
}

typedef struct {
  const Survey *survey;
  double        variables[FORMULA_MAX_VARIABLES], *work;
  double        size, error; /* the integral of the absolute value so far, and the error */
  int           rules;
} Quadrature;

typedef struct {
  double integral, size, lo, hi;
} Estimate;

static double Value(Quadrature *q, double t)
{
  q->variables[q->survey->time] = t;
  return FormulaEvaluate(q->survey->formula, q->variables, q->work);
}

static Estimate Gauss8(Quadrature *q, double a, double b)
{
  static const double nodes[]   = {0.18343464249564980, 0.52553240991632899, 0.79666647741362674, 0.96028985649753623};
  static const double weights[] = {0.36268378337836198, 0.31370664587788729, 0.22238103445337447, 0.10122853629037626};
  const double        half      = (b - a) / 2;
  Estimate            e         = {0, 0, INFINITY, -INFINITY};

  q->rules++;
  for (int k = 0; k < 8; k++) {
    const double value = Value(q, a + half * (1 + (k % 2 ? -1 : 1) * nodes[k / 2]));

    e = (Estimate){e.integral + weights[k / 2] * value, e.size + weights[k / 2] * fabs(value), fmin(e.lo, value),
                   fmax(e.hi, value)};
  }
  return (Estimate){half * (e.lo == e.hi && !isnan(e.integral) ? 2 * e.lo : e.integral), half * e.size, e.lo, e.hi};
}

// NOLINTNEXTLINE(misc-no-recursion): bounded by GAUSS_DEPTH
static double Refine(Quadrature *q, double a, double b, Estimate whole, int depth)
{
  const double   middle = a + (b - a) / 2;
  const Estimate left = Gauss8(q, a, middle), right = Gauss8(q, middle, b);
  const double   change = fabs(left.integral + right.integral - whole.integral);
  const double   noise  = 4 * DBL_EPSILON * fabs(middle) * (whole.hi - whole.lo); /* from the rounding of t */
  double         first;

  if (!(change > 1e-14 * (q->size + whole.size) + noise) || depth == GAUSS_DEPTH || q->rules > MAX_RULES) {
    q->size += left.size + right.size;
    q->error += change;
    return left.integral + right.integral;
  }
  first = Refine(q, a, middle, left, depth + 1);
  return first + Refine(q, middle, b, right, depth + 1);
}

/* One sample at a random place in each of many equal parts, which no period can fall into step with. */
static double Scatter(Quadrature *q, double a, double b)
{
  uint64_t state = 1;
  double   sum = 0, lo = INFINITY, hi = -INFINITY;

  for (int k = 0; k < SCATTERED; k++) {
    double value;

    state = state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    value = Value(q, a + (b - a) * (k + (double)(state >> 11) * 0x1p-53) / SCATTERED);
    sum += value;
    lo = fmin(lo, value);
    hi = fmax(hi, value);
  }
  q->error += 2 * (b - a) * (hi - lo) / sqrt(SCATTERED);
  return (b - a) * sum / SCATTERED;
}

double BreaksIntegrate(Survey *survey, double a, double b, double work[], double *error)
{
  const VariableSet uses = FormulaRoot(survey->formula)->uses;
  Quadrature        q;
  double            t = a, sum = 0;

  q.survey = survey;
  q.work   = work;
  q.size = q.error = 0;
  q.rules          = 0;
  for (int v = 0; v < FORMULA_MAX_VARIABLES; v++)
    if (VariableSetHas(uses, v)) q.variables[v] = survey->variables[v].lo;
  for (int piece = 0; t < b && piece < MAX_PIECES; piece++) {
    const double next = BreaksNext(survey, t, b, b - a);

    sum += Refine(&q, t, next, Gauss8(&q, t, next), 0);
    t = next;
  }
  if (t < b) sum += Scatter(&q, t, b);
  *error = q.error;
  return sum;
}
