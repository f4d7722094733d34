// Package compat holds this checkout to the promises of earlier releases. It
// builds each from git's history, so it needs a full clone.
package compat
