// Package sound checks what the speaker does to a sound card's mixer, in a real
// kernel and as amixer reads it. Run it with "make hwtest".
package sound
