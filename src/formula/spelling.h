/* A typed formula in plain ASCII, and messages that point into what was typed. Plain C. */
#pragma once

#include "text/text.h"

#define FORMULA_MAX_LENGTH 16384 /* bytes */

typedef struct {
  const char *text;                               /* the user's */
  char        plain[2 * FORMULA_MAX_LENGTH + 1];  /* with ^ for **, - for a typographic minus, and so on */
  short       origin[2 * FORMULA_MAX_LENGTH + 1]; /* where each of its bytes is in the user's text */
} Spelling;

bool SpellingSimplify(const char text[], Spelling *spelling, Failure *failure);
/* Fails with a reason that ends in two lines: the text, and a mark under the place, which points into `plain`. */
bool SpellingFailAt(const Spelling *spelling, const char *place, const char reason[], Failure *failure);
