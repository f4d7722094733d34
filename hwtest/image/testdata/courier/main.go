// Command courier runs in the emulated Pi, and posts a file that is already on
// its card to the update route. QEMU's USB network carries 256 kB/s at most, so
// a whole update would take minutes, and this program is kept small.
//
// Usage: courier FILE AUTHORIZATION
package main

import (
	"fmt"
	"io"
	"log"
	"net"
	"os"
)

func main() {
	update, err := os.ReadFile(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	conn, err := net.Dial("tcp4", "127.0.0.1:80")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Fprintf(conn, "POST /api/board/update HTTP/1.0\r\nHost: localhost\r\nAuthorization: %s\r\nContent-Length: %d\r\n\r\n", os.Args[2], len(update))
	if _, err := conn.Write(update); err != nil {
		log.Fatal(err)
	}
	if _, err := io.Copy(os.Stderr, conn); err != nil {
		log.Fatal(err)
	}
}
