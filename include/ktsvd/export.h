/* The libraries export what is marked KTSVD_API, and nothing else. */
#ifndef KTSVD_EXPORT_H
#define KTSVD_EXPORT_H

#define KTSVD_API __attribute__((visibility("default")))
#define KTSVD_PRIVATE __attribute__((visibility("hidden")))

#endif
