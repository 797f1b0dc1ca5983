// Operations that need no tuning are written once, as templates over a back end's launcher, which has:
//
//   Backend& backend;
//
//   /// Runs body(n) for each n below `count`, in any order. One call costs about `work` elements.
//   void for_each(Index count, Index work, const Body& body);
//
//   /// For each of `bins` bins, the number of n below `count` for which body(n) names it. -1 names none.
//   Array<Index> count_bins(Index count, int bins, const Body& body);
//
// A body is a lambda that is marked KTSVD_KERNEL, and lists what it captures, by value.
#pragma once

#ifdef __CUDACC__
#define KTSVD_KERNEL __device__
#else
#define KTSVD_KERNEL
#endif
