// Package playout plays STAR playout scripts in step with a broadcast.
//
// An [Engine] follows a channel on a [Bridge] and asks its [Scripts] what to
// play for each programme. A [Show] is one playing of one script. It has a lane
// for each output, which walks that output's events once and in order: so an
// output that sticks delays no other, and no correction of the clock can fire
// an event twice.
package playout
