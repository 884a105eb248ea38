#include "exact_sum.h"
#include <math.h>
#include <string.h>

#define NOT_FINITE (LYAP_EXACT_SUM_LENGTH - 1)
#define LOW_BITS   0xffffffff

void LyapExactSumAdd(LyapExactSum *sum, int64_t n, const double terms[])
{
  for (int64_t i = 0; i < n; i++) {
    uint64_t bits;

    memcpy(&bits, &terms[i], sizeof(bits));
    const int      exponent = (int)(bits >> 52 & 0x7ff), place = exponent ? exponent - 1 : 0, shift = place % 32;
    const uint64_t mantissa = (bits & ((UINT64_C(1) << 52) - 1)) | (uint64_t)(exponent > 0) << 52;
    const uint64_t upper    = mantissa >> (32 - shift);
    const int64_t  sign     = bits >> 63 ? -1 : 1;
    int64_t       *digit    = sum->digit + place / 32;

    if (exponent == 0x7ff) sum->digit[NOT_FINITE]++;
    else {
      digit[0] += sign * (int64_t)(mantissa << shift & LOW_BITS);
      digit[1] += sign * (int64_t)(upper & LOW_BITS);
      digit[2] += sign * (int64_t)(upper >> 32);
    }
  }
}

/* After the carries each digit is within +-2^31, so none cancels another and the top three decide the sum. */
double LyapExactSumValue(const LyapExactSum *sum)
{
  int64_t digit[NOT_FINITE], carry = 0;
  int     top = 2;

  if (sum->digit[NOT_FINITE]) return NAN;
  for (int k = 0; k < NOT_FINITE; k++) {
    const int64_t value = sum->digit[k] + carry;

    digit[k] = ((value + (INT64_C(1) << 31)) & LOW_BITS) - (INT64_C(1) << 31);
    carry    = (value - digit[k]) / (INT64_C(1) << 32);
    if (digit[k] && k > top) top = k;
  }
  return (double)ldexpl(digit[top] * 0x1p64L + digit[top - 1] * 0x1p32L + digit[top - 2], 32 * (top - 2) - 1074);
}
