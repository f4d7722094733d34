#!/bin/sh
# Names the Debian packages in the given lists that are not installed, and fails
# if there are any. Without dpkg, each test names the program that it lacks.
command -v dpkg-query >/dev/null || exit 0
missing=
for package in $(sed 's/#.*//' "$@" | sort -u); do
	dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
done
[ -z "$missing" ] && exit 0
echo "Install the missing packages: apt-get install --no-install-recommends$missing" >&2
exit 1
