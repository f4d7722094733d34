// Command ntpserver answers NTP on the loopback of the emulated Pi, whose
// restricted network passes no datagrams. It always says 1 June 2031.
package main

import (
	"encoding/binary"
	"log"
	"net"
	"time"
)

func main() {
	conn, err := net.ListenPacket("udp4", "127.0.0.1:123")
	if err != nil {
		log.Fatal(err)
	}
	seconds := time.Date(2031, 6, 1, 0, 0, 0, 0, time.UTC).Unix() - time.Date(1900, 1, 1, 0, 0, 0, 0, time.UTC).Unix()
	for {
		var query, answer [48]byte // RFC 5905, 7.3
		_, client, err := conn.ReadFrom(query[:])
		if err != nil {
			log.Fatal(err)
		}
		answer[0], answer[1] = 4<<3|4, 1 // version 4, a server; stratum 1
		copy(answer[24:32], query[40:])
		for _, at := range []int{16, 32, 40} {
			binary.BigEndian.PutUint64(answer[at:], uint64(seconds)<<32)
		}
		if _, err := conn.WriteTo(answer[:], client); err != nil {
			log.Print(err)
		}
	}
}
