package main

func Example() {
	main()
	// Output:
	// time 10: depot 0 has had 14 parcels
	// time 10: depot 1 has had 12 parcels
	// time 10: depot 2 has had 13 parcels
	// time 10: depot 3 has had 6 parcels
}
