/* The grid of an earlier high-order run: equal elements from 0 on, with Gauss points in each. Plain C. */
#pragma once

#include <stdint.h>

#define ELEMENTS_MAX_ORDER 8

typedef struct {
  int     order; /* points in an element; 0 if the positions are of no such grid */
  int64_t count;
  double  length;
} Elements;

/* From the number of positions, the first ELEMENTS_MAX_ORDER of them or all, and the last. */
Elements ElementsRecognize(int64_t points, const double first[], double last);
/* The first point of the element that holds z; on a face, of the element before it. */
int64_t ElementsLocate(Elements elements, double z);
/* The weights of an element's points in its polynomial at z. Within rounding of a point they are exactly 1 and 0. */
void ElementsWeigh(Elements elements, const double positions[], double z, double weights[]);
