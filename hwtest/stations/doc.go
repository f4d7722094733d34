// Package stations runs every kind of source against every consumer, and
// changes every setting while they work.
package stations
