// Package watch breaks stations of each kind under a running box, and uses the
// Watching page in a browser.
package watch
