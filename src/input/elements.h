/* The grid of an earlier high-order run: elements from 0 on, with Gauss points in each. Plain C. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define ELEMENTS_MAX_ORDER 8

typedef struct {
  int     order; /* points in an element; 0 if the positions are of no such grid */
  int64_t count;
  double  length;
  double  outermost; /* for elements that may be unequal, the last Gauss point on [-1, 1]; otherwise 0 */
} Elements;

/* Equal elements, from the number of positions, the first ELEMENTS_MAX_ORDER of them or all, and the last. */
Elements ElementsRecognize(int64_t points, const double first[], double last);
/* Elements of any widths, from what their file says. */
Elements ElementsDeclare(int64_t points, double order, double length);
/* The first point of the element that holds z; on a face, of the element before it. Among unequal elements this gives
   `from`, and the caller moves on for as long as ElementsEndBefore(). */
int64_t ElementsLocate(Elements elements, double z, int64_t from);
/* Whether z belongs to a later element than the one that starts with point `first`, and has these positions. */
bool ElementsEndBefore(Elements elements, int64_t first, const double positions[], double z);
/* The weights of an element's points in its polynomial at z. Within rounding of a point they are exactly 1 and 0. */
void ElementsWeigh(Elements elements, const double positions[], double z, double weights[]);
