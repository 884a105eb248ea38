/* The times at which a step must end so that a formula is smooth and resolved within it, and integrals. Plain C. */
#pragma once

#include "formula/survey.h"

/* The first break in (t, end), or end. The breaks are the jumps and kinks, and the cuts that steps of length `spacing`
   need where the formula varies too fast for them. */
double BreaksNext(Survey *survey, double t, double end, double spacing);
/* The same for the jumps and kinks alone. */
double BreaksNextSwitch(Survey *survey, double t, double end, double spacing);
/* The integral over a <= time <= b, for which the survey's other variables are points. work has a number for each node.
 */
double BreaksIntegrate(Survey *survey, double a, double b, double work[], double *error);
