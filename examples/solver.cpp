// A solver in another language: random reversals, each kept unless it costs more.
//
//   c++ -O2 -o solver solver.cpp
//   ./solver INSTANCE SEED MOVES
#include <algorithm>
#include <fstream>
#include <iostream>
#include <numeric>
#include <random>
#include <sstream>
#include <string>
#include <vector>

std::vector<double> prices;              // of the cards of size 1, 2, 4, ...
std::vector<std::vector<int>> demands;   // by wavelength, then station

double cost_of(const std::vector<int> &order) {
  double total = 0;
  std::vector<double> cover(order.size() + 1);  // the cheapest cards for a station's first p positions
  for (size_t station = 0; station < demands[0].size(); station++) {
    for (size_t p = 1; p <= order.size(); p++) {
      cover[p] = cover[p - 1] + prices[0] * demands[order[p - 1]][station];
      for (size_t q = 1, size = 2; q < prices.size() && size <= p; q++, size *= 2)
        cover[p] = std::min(cover[p], cover[p - size] + prices[q]);
    }
    total += cover.back();
  }
  return total;
}

void announce(const std::vector<int> &order, long evaluations) {
  std::cout << "evaluations " << evaluations << "\norder";
  for (int row : order) std::cout << ' ' << row;
  std::cout << std::endl;  // flushes: an order counts from the moment that it is read
}

int main(int argc, char **argv) {
  if (argc != 4) return std::cerr << "usage: solver INSTANCE SEED MOVES\n", 2;
  std::ifstream file(argv[1]);
  std::string first_line;
  std::getline(file, first_line);
  std::istringstream header(first_line);
  double ratio, density;
  int m, n;
  if (!(header >> ratio >> m >> n >> density)) return std::cerr << "cannot read " << argv[1] << "\n", 2;
  for (double price; header >> price;) prices.push_back(price);
  demands.assign(m, std::vector<int>(n));
  for (auto &row : demands)
    for (int &cell : row) file >> cell;

  std::mt19937 random(std::stoi(argv[2]));
  std::vector<int> order(m);
  std::iota(order.begin(), order.end(), 0);
  double cost = cost_of(order);
  long evaluations = 1, moves = std::stol(argv[3]);
  announce(order, evaluations);
  while (evaluations <= moves) {
    int i = random() % m, j = random() % m;
    auto first = order.begin() + std::min(i, j), end = order.begin() + std::max(i, j) + 1;
    std::reverse(first, end);
    double found = cost_of(order);
    evaluations++;
    if (found < cost) announce(order, evaluations);
    if (found <= cost) cost = found;
    else std::reverse(first, end);
  }
  std::cout << "evaluations " << evaluations << std::endl;
}
