package statesave_test

import (
	"fmt"

	"github.com/hindsight-pdes/hindsight/statesave"
)

func ExampleSlice() {
	var perHour statesave.Slice[int]
	perHour.Resize(3)
	for _, hour := range []int{2, 0, 2} {
		perHour.Set(hour, perHour.At(hour)+1)
	}
	for hour, arrivals := range perHour.All() {
		fmt.Println(hour, arrivals)
	}
	// Output:
	// 0 1
	// 1 0
	// 2 2
}

// A lookback procedure puts a straggler where it would have been, had it come in order.
func ExampleDeque() {
	var arrivals statesave.Deque[float64]
	arrivals.PushBack(1)
	arrivals.PushBack(7)

	straggler, i := 4.0, arrivals.Len()
	for i > 0 && arrivals.At(i-1) > straggler {
		i--
	}
	arrivals.Insert(i, straggler)

	for arrivals.Len() > 0 {
		fmt.Println(arrivals.PopFront())
	}
	// Output:
	// 1
	// 4
	// 7
}

func ExampleMap() {
	type flow struct{ From, To int }
	var packets statesave.Map[flow, int]
	for _, f := range []flow{{2, 1}, {1, 9}, {2, 1}} {
		n, _ := packets.Get(f)
		packets.Set(f, n+1)
	}
	for f, n := range packets.All() {
		fmt.Println(f, n)
	}
	// Output:
	// {1 9} 1
	// {2 1} 2
}

type Patient struct{ Ticket, Urgency int }

func (p Patient) Less(q Patient) bool { return p.Urgency > q.Urgency }

// Patients of equal urgency leave in the order of their first field, the ticket.
func ExamplePriorityQueue() {
	var waiting statesave.PriorityQueue[Patient]
	waiting.Push(Patient{Ticket: 2, Urgency: 1})
	waiting.Push(Patient{Ticket: 3, Urgency: 5})
	waiting.Push(Patient{Ticket: 1, Urgency: 1})
	for waiting.Len() > 0 {
		fmt.Println(waiting.Pop().Ticket)
	}
	// Output:
	// 3
	// 1
	// 2
}
