/* Dates and clock times, as loggers and spreadsheets write them. Plain C. */
#pragma once

#include "text/text.h"

/* The order of a date's three numbers. A set of orders is a sum of these. */
enum {
  DATE_DMY = 1,
  DATE_MDY = 2,
  DATE_YMD = 4
};

/* A date, a clock time or both, as written. */
typedef struct {
  int     field[3];
  int     orders; /* that the spelling allows; 0 with no date */
  int     usual;  /* those of them that are considered unless the user names one */
  bool    has_clock, has_zone;
  bool    impossible; /* the clock time, as 10:61 */
  int     second;     /* from midnight, less the zone's offset */
  int32_t nanosecond;
} Stamp;

/* Whether the whole text has the form of a stamp. It may still name a day that does not exist. */
bool StampParse(const char text[], Stamp *stamp);
/* The order that is called dmy, mdy or ymd, or 0. */
int DateOrderFind(const char name[]);
/* Those of the orders in which the stamp's date exists. */
int StampPossibleOrders(const Stamp *stamp, int orders);
/* The nanoseconds from a to b, under one order that is possible for both. Exact for 104 days, and for whole seconds. */
double StampElapsed(const Stamp *a, const Stamp *b, int order);
