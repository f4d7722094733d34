// Package version tells which build of Aerial this is.
package version

import (
	"runtime/debug"
	"time"
)

// Release is the product version.
const Release = "0.1.0"

// String returns the release, with the commit when the build recorded one.
func String() string {
	if commit := setting("vcs.revision"); len(commit) >= 12 {
		return Release + "+" + commit[:12]
	}
	return Release
}

// UserAgent is the product and version for HTTP requests.
func UserAgent() string { return "Aerial/" + Release }

// BuildDate returns a time that the present cannot be before: the commit's
// time when the build recorded it, else the date of the release.
func BuildDate() time.Time {
	released := time.Date(2026, time.December, 20, 0, 0, 0, 0, time.UTC)
	if commit, err := time.Parse(time.RFC3339, setting("vcs.time")); err == nil && commit.After(released) {
		return commit
	}
	return released
}

func setting(key string) string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, s := range info.Settings {
			if s.Key == key {
				return s.Value
			}
		}
	}
	return ""
}
