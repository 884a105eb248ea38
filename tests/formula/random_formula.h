/* Seeded random formulas in x and z. */
#pragma once

#include <petscsys.h>
#include <stdbool.h>

static inline uint32_t Random(uint32_t below)
{
  static uint64_t state = 2011;

  state = state * 6364136223846793005U + 1442695040888963407U;
  return (uint32_t)(state >> 33) % below;
}

/* Each @ of a form becomes a smaller formula. Few forms have parentheses, so precedence is tested too. */
static inline void WriteRandom(int depth, bool polynomial, char **out) // NOLINT(misc-no-recursion)
{
  static const char *const leaves[] = {"x", "x", "x", "2", "0.75", "1.3", "pi", "z", "z"};
  static const char *const forms[]  = {
       "@+@",     "@-@",          "@*@",        "(@)*(@)",  "(-@)",       "(@)^2",
       "(@)^3",   "@/4",          "@/3",        "2.5*(@)",  "(1-@)", /* polynomials */
       "@/@",     "@/(1+abs(@))", "abs(@)",     "(@)^-2",   "abs(@)^2.5", "abs(@)^0.3",
       "sqrt(@)", "exp(-abs(@))", "sin(@)",     "cos(@)",   "tanh(@)",    "log(@)",
       "atan(@)", "min(@,@)",     "max(@,@,@)", "avg(@,@)", "(@<z?@:@)",  "(@>0.4&&z<@||x>1)"};

  if (!depth || !Random(8)) *out = stpcpy(*out, leaves[Random(polynomial ? 7 : 9)]);
  else
    for (const char *c = forms[Random(polynomial ? 11 : PETSC_STATIC_ARRAY_LENGTH(forms))]; *c; c++) {
      if (*c == '@') WriteRandom(depth - 1, polynomial, out);
      else *(*out)++ = *c;
    }
  **out = 0;
}
