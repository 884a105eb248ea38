/* Whatever the parser accepts, muparser accepts too, and a point's value does not depend on its neighbours. */
#include "fuzz.h"
#include "formula/evaluator.h"

#include <math.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  static const char *const names[] = {"x", "z"};
  static const double x[] = {0.3, -2, 0, 1e300, 1, 1e-310, -0.5, 700, 9}, z[] = {1, 0, 0.5, -3, 2, 0.1, 1e9, 4, 0.7};
  char               *text    = strndup((const char *)data, size);
  Failure             failure = {""};
  Evaluator *e = EvaluatorCreate(text, 2, names, (EvaluatorTarget)(size % (EvaluatorBestTarget() + 1)), &failure);
  double     all[9], one, coefficients[FORMULA_MAX_DEGREE + 1];

  if (e) {
    EvaluatorRun(e, 9, (const double *[]){x, z}, all);
    for (int i = 0; i < 9; i++) {
      EvaluatorRun(e, 1, (const double *[]){x + i, z + i}, &one);
      REQUIRE(one == all[i] || (isnan(one) && isnan(all[i])));
    }
    (void)FormulaExpand(&e->formula, coefficients);
  } else REQUIRE(*failure.text && (strstr(text, "muparser") || !strstr(failure.text, "muparser")));
  EvaluatorDestroy(e);
  free(text);
  return 0;
}
