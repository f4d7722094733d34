// Package alerts checks that a box's alerts reach snmptrapd, a mail server and a
// webhook, and presses the buttons of its pages.
package alerts
